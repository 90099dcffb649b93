// The part of a form that says how to read a file.

import { element } from "../dom.js";
import { caption } from "../format.js";
import { showState } from "./controls.js";

const READING = ["date_order", "decimal_mark", "encoding", "sheet"];

const field = (title, control) => element("label", { class: "field" }, title, control);
const input = (name, placeholder = "detect") => element("input", { name, placeholder });
const choice = (name, titles) => element("select", { name },
  ...Object.entries({ "": "detect", ...titles }).map(([value, title]) => element("option", { value }, title)));

export function addReadingInputs(root, columns) {
  root.append(
    field("Dates", choice("date_order", { dmy: "day first", mdy: "month first" })),
    field("Decimals", choice("decimal_mark", { point: "point", comma: "comma" })),
    field("Code page", input("encoding")),
    field("Sheet", input("sheet")),
    element("h2", {}, "Columns"),
    ...columns.map((name) => field(caption(name), input(`columns.${name}`, "detect, or its header"))),
  );
}

/** Those of these entries that are not blank. */
export const textsIn = (entries, names, prefix = "") =>
  Object.fromEntries(names.map((name) => [name, entries.get(prefix + name)?.trim()]).filter(([, text]) => text));

export const readingParts = (entries, columns) =>
  ({ columns: JSON.stringify(textsIn(entries, columns, "columns.")), ...textsIn(entries, READING) });

/** Blanks how the last file was read, and the controls with these `names`. */
export function forgetFile(form, names) {
  for (const control of form.querySelectorAll("[name]")) {
    if ([...names, ...READING].includes(control.name) || control.name.startsWith("columns.")) control.value = "";
  }
  showState(form);
}
