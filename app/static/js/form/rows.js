// The lists of a form: dividends, events, and the points of a curve. Each row is a few inputs.

import { element } from "../dom.js";

const points = (field, subject) => ({
  kind: "point",
  cells: [
    { name: `${field}.time`, part: "time", hint: "date or years", label: `${subject} point's time` },
    { name: `${field}.level`, hint: "%", label: `${subject} at this point` },
  ],
});

/** By the service's field. A cell's `name` is the form's, and its `part` the service's. */
export const LISTS = {
  dividends: {
    kind: "dividend",
    cells: [
      { name: "ex_date", part: "time", hint: "ex-date or years", label: "Ex-date" },
      { name: "amount", part: "amount", hint: "cash", label: "Dividend amount" },
      { name: "proportion", part: "proportion", hint: "%", label: "Dividend's percent of the spot" },
    ],
  },
  events: {
    kind: "event",
    cells: [
      { name: "events.time", part: "time", hint: "date or years", label: "Event's date" },
      { name: "events.move", part: "move", hint: "move, %", label: "Event's move, as a standard deviation" },
    ],
  },
  volatility: points("volatility", "Volatility"),
  rate: points("rate", "Rate"),
  dividend_yield: points("dividend_yield", "Yield"),
};

const isFilled = (texts) => texts.some((text) => text.trim());
const listIn = (form, field) => form.querySelector(`[data-rows="${field}"]`);
const inputsOf = (row) => [...row.querySelectorAll("input")];
const announceEdit = (list) => list.dispatchEvent(new Event("input", { bubbles: true }));

export const addButton = (form, field) => form.querySelector(`[data-add="${field}"]`);

function rowsOf(entries, field) {
  const columns = LISTS[field].cells.map(({ name }) => entries.getAll(name));
  const length = Math.max(...columns.map((column) => column.length));
  return Array.from({ length }, (_, row) => columns.map((column) => column[row] ?? ""));
}

/** Each row's texts. Blank rows are not sent, so they do not count. */
export const filledRows = (entries, field) => rowsOf(entries, field).filter(isFilled);

function newRow(list, texts = []) {
  const { kind, cells } = LISTS[list.dataset.rows];
  const remove = element("button", { type: "button", "aria-label": `Remove this ${kind}` }, "×");
  const inputs = cells.map(({ name, hint, label }, index) =>
    element("input", { name, value: texts[index], placeholder: hint, title: label, "aria-label": label }));
  const row = element("div", { class: `field row ${kind}` }, ...inputs, remove);
  remove.addEventListener("click", () => {
    row.remove();
    addButton(list.closest("form"), list.dataset.rows).focus();
    announceEdit(list);
  });
  return row;
}

export function fillRows(form, entries) {
  for (const list of form.querySelectorAll("[data-rows]")) {
    list.replaceChildren(...rowsOf(entries, list.dataset.rows).map((texts) => newRow(list, texts)));
  }
}

/** The input behind FIELD.INDEX.PART. */
export function rowInput(form, field, index, part = "time") {
  const rows = [...(listIn(form, field)?.children ?? [])].map(inputsOf);
  const inputs = rows.filter((own) => isFilled(own.map((input) => input.value)))[index];
  return inputs && (inputs[LISTS[field].cells.findIndex((cell) => cell.part === part)] ?? inputs[1]);
}

/** Cells copied from a spreadsheet become rows, in place of the row that they are pasted into. */
function pasteRows(list, event) {
  const row = event.target.closest(".row");
  const lines = event.clipboardData.getData("text").trim().split(/\r?\n/).map((line) => line.split("\t"));
  const fits = (texts) => texts.length > 1 && texts.length <= inputsOf(row).length;
  if (event.target !== row?.firstChild || !lines.every(fits)) return;
  event.preventDefault();
  const rows = lines.map((texts) => newRow(list, texts));
  row.replaceWith(...rows);
  rows.at(-1).firstChild.focus();
  announceEdit(list);
}

export function startRows(form) {
  for (const list of form.querySelectorAll("[data-rows]")) {
    const add = () => list.appendChild(newRow(list)).firstChild.focus();
    addButton(form, list.dataset.rows).addEventListener("click", add);
    list.addEventListener("paste", (event) => pasteRows(list, event));
  }
}
