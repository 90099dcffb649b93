// What the forms share. A form's state is its entries, as typed.

import { element } from "../dom.js";
import { filledRows, fillRows, startRows } from "./rows.js";

export const entriesIn = (form) => new URLSearchParams(new FormData(form));

function setControl(control, text) {
  if (control.tagName !== "SELECT") {
    control.value = text ?? "";
    return;
  }
  // An unknown choice is kept for the service to refuse; a default in its place would price another contract.
  if (text && ![...control.options].some((option) => option.value === text)) {
    control.append(element("option", { value: text }, text));
  }
  control.value = text || control.options[0].value;
}

export function fillControls(root, entries) {
  root.querySelectorAll("[name]").forEach((control) => setControl(control, entries.get(control.name)));
  fillRows(root, entries);
}

/** The names among `entries` that the filled form has no place for. */
export function leftOut(form, entries) {
  const placed = entriesIn(form);
  return [...new Set(entries.keys())].filter((name) => entries.getAll(name).length > placed.getAll(name).length);
}

export function setEntry(control, text) {
  control.value = text;
  control.dispatchEvent(new Event("input", { bubbles: true }));
}

/** A number gives way to its curve, and the yield to a cost of carry. A disabled input is left out of the entries. */
function markReplaced(form) {
  const entries = entriesIn(form);
  for (const field of ["volatility", "rate", "dividend_yield"]) {
    const input = form.elements[field];
    if (!input) continue;
    const isCarried = field === "dividend_yield" && entries.get("cost_of_carry")?.trim();
    const source = filledRows(entries, field).length ? "the curve" : isCarried ? "the cost of carry" : null;
    input.disabled = Boolean(source);
    if (source) input.parentNode.dataset.replaced = `from ${source}`;
    else delete input.parentNode.dataset.replaced;
  }
}

const isSet = (control) => !control.disabled && (control.selectedIndex ?? control.value.trim().length) > 0;

/** A folded part says how many of its terms are set, so that none changes a number unseen. */
export function showState(form, unfolds = false) {
  markReplaced(form);
  for (const part of form.querySelectorAll("details")) {
    const terms = [...part.querySelectorAll("[name]")].filter(isSet);
    const count = new Set(terms.map((control) => control.closest("[data-rows]") ?? control)).size;
    part.querySelector("summary span").textContent = count ? `${count} set` : "";
    if (unfolds) part.open = count > 0;
  }
}

/** `onEdit` gets the edited control's name. */
export function startControls(form, onEdit) {
  startRows(form);
  form.addEventListener("input", ({ target }) => target.type !== "file" && onEdit(target.name));
  // Enter asks again, which is how to retry after the service was away.
  form.addEventListener("keydown", ({ key, target }) => {
    if (key === "Enter" && target.tagName === "INPUT") onEdit(target.name);
  });
  form.inert = false;
}
