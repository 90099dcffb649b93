// The contract form. Its state is its entries, as typed; a link holds the same entries.

import { byId, element } from "../dom.js";
import { localDate } from "../time.js";
import { addDividend, clearDividends } from "./dividends.js";
import { listMethods, showSettings } from "./settings.js";

const form = byId("contract");
const DIVIDEND_PARTS = ["ex_date", "amount"];

export const exampleEntries = () => new URLSearchParams({
  spot: 100, strike: 100, expiry: localDate(365), volatility: 25, rate: 5, dividend_yield: 1,
});

export const currentEntries = () => new URLSearchParams(new FormData(form));

// A disabled input is left out of the entries.
function fitToStyle() {
  const style = byId("style").value;
  byId("expiry").disabled = style === "perpetual";
  byId("exercise_times").disabled = byId("exercise_times").parentNode.hidden = style !== "bermudan";
}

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

/** Returns the names of the entries that the form has no place for. */
export function fillForm(entries) {
  const fill = (root) => root.querySelectorAll("[name]").forEach((each) => setControl(each, entries.get(each.name)));
  clearDividends();
  fill(form);
  byId("valuation_date").value ||= localDate();
  showSettings();
  fill(byId("setting-rows"));
  fitToStyle();
  const [dates, amounts] = DIVIDEND_PARTS.map((name) => entries.getAll(name));
  for (let row = 0; row < Math.max(dates.length, amounts.length); row += 1) addDividend(dates[row], amounts[row]);
  const placed = currentEntries();
  return [...new Set(entries.keys())].filter((name) => entries.getAll(name).length > placed.getAll(name).length);
}

/** `onEdit` gets the edited control's name. */
export function startForm(onEdit) {
  listMethods();
  form.addEventListener("input", ({ target }) => {
    if (target.name === "method") showSettings();
    fitToStyle();
    onEdit(target.name);
  });
  // Enter asks again, which is how to retry after the service was away.
  form.addEventListener("keydown", ({ key, target }) => {
    if (key === "Enter" && target.tagName === "INPUT") onEdit(target.name);
  });
  byId("dividends").addEventListener("click", () => addDividend().firstChild.focus());
  form.inert = false;
}
