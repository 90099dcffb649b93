// The contract form. A link holds its entries.

import { byId } from "../dom.js";
import { localDate } from "../time.js";
import { entriesIn, fillControls, leftOut, showState, startControls } from "./controls.js";
import { listMethods, showSettings } from "./settings.js";

export const contractForm = byId("contract");

export const exampleEntries = () => new URLSearchParams({
  spot: 100, strike: 100, expiry: localDate(365), volatility: 25, rate: 5, dividend_yield: 1,
});

export const currentEntries = () => entriesIn(contractForm);

function fitToStyle() {
  const style = byId("style").value;
  byId("expiry").disabled = style === "perpetual";
  byId("exercise_times").disabled = byId("exercise_times").parentNode.hidden = style !== "bermudan";
  byId("earliest_exercise").disabled = style !== "american";
}

/** Returns the names of the entries that the form has no place for. */
export function fillForm(entries) {
  fillControls(contractForm, entries);
  byId("valuation_date").value ||= localDate();
  showSettings();
  fillControls(byId("setting-rows"), entries);
  fitToStyle();
  showState(contractForm, true);
  return leftOut(contractForm, entries);
}

/** `onEdit` gets the edited control's name. */
export function startForm(onEdit) {
  listMethods();
  startControls(contractForm, (name) => {
    if (name === "method") showSettings();
    fitToStyle();
    showState(contractForm);
    onEdit(name);
  });
}
