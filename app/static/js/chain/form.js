// The chain's form: the market that the file does not give, and how to read the file.

import { byId } from "../dom.js";
import { entriesIn, fillControls, leftOut, showState } from "../form/controls.js";
import { entriesOf } from "../form/entries.js";
import { fieldReader, readDividends, readEvents, readLevel } from "../form/market.js";
import { moment, number, percentFrom, time } from "../form/parse.js";
import { readingParts, textsIn } from "../form/reading.js";
import { filledRows, LISTS } from "../form/rows.js";

export const chainForm = byId("chain-form");

const WORDS = ["underlying", "smile", "fit", "calendar", "style", "dividend_model", "day_count", "type"];
export const COLUMNS =
  ["type", "strike", "expiry", "bid", "ask", "price", "spot", "valuation_date", "symbol", "underlying"];
// These beat what a file says, so they must not pass from one file to the next.
export const OF_ONE_FILE = ["spot", "valuation_date", "underlying", "type", "expiry", "cost_of_carry"];

/** Returns {parts, faults, defaults}, where `parts` are the fields that go beside the file. */
export function readChainForm() {
  const entries = entriesIn(chainForm);
  const { read, faults } = fieldReader(entries);
  const settings = textsIn(entries, ["accuracy"], "settings.");
  const listed = readDividends(entries, read, false);
  const unlisted = chainForm.elements.dividends;
  if (listed) unlisted.value = "";
  unlisted.disabled = Boolean(listed);
  const defaults = {
    rate: readLevel(entries, read, "rate"),
    dividends: listed ?? (unlisted.value || undefined),
    events: readEvents(entries, read, false),
    spot: read("spot", number, false),
    valuation_date: read("valuation_date", moment, false),
    dividend_yield: readLevel(entries, read, "dividend_yield", false),
    cost_of_carry: read("cost_of_carry", percentFrom(-200, 200), false),
    expiry: read("expiry", time, false),
    ...textsIn(entries, WORDS),
    settings: settings.accuracy && settings,
    units: "desk",
  };
  const parts = { defaults: JSON.stringify(defaults), ...readingParts(entries, COLUMNS) };
  return { parts, faults, defaults };
}

/** Fills the form from a `defaults` object, and returns the names that it has no place for. */
export function fillChainForm(defaults) {
  const entries = entriesOf(defaults);
  fillControls(chainForm, entries);
  showState(chainForm);
  return leftOut(chainForm, entries);
}

/** Removes each list that is still as these defaults gave it. */
export function forgetLists(defaults) {
  const [given, entries] = [entriesOf(defaults), entriesIn(chainForm)];
  for (const [field, { cells }] of Object.entries(LISTS)) {
    const isUntouched = String(filledRows(given, field)) === String(filledRows(entries, field));
    if (isUntouched) cells.forEach(({ name }) => entries.delete(name));
  }
  fillControls(chainForm, entries);
  showState(chainForm);
}
