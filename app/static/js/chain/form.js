// The chain's form: the market that the file does not give, and how to read the file.

import { byId } from "../dom.js";
import { entriesIn, fillControls, leftOut, showState } from "../form/controls.js";
import { entriesOf } from "../form/entries.js";
import { fieldReader, readDividends, readLevel } from "../form/market.js";
import { moment, number, time } from "../form/parse.js";
import { readingParts, textsIn } from "../form/reading.js";
import { filledRows, LISTS } from "../form/rows.js";

export const chainForm = byId("chain-form");

const WORDS = ["underlying", "fit", "calendar", "style", "dividend_model", "day_count", "type"];
export const COLUMNS =
  ["type", "strike", "expiry", "bid", "ask", "price", "spot", "valuation_date", "symbol", "underlying"];
// These beat what a file says, so they must not pass from one file to the next.
export const OF_ONE_FILE = ["spot", "valuation_date", "underlying", "type", "expiry"];

/** Returns {parts, faults, hasDividends}, where `parts` are the fields that go beside the file. */
export function readChainForm() {
  const entries = entriesIn(chainForm);
  const { read, faults } = fieldReader(entries);
  const settings = textsIn(entries, ["accuracy"], "settings.");
  const defaults = {
    rate: readLevel(entries, read, "rate"),
    dividends: readDividends(entries, read),
    spot: read("spot", number, false),
    valuation_date: read("valuation_date", moment, false),
    dividend_yield: readLevel(entries, read, "dividend_yield", false),
    expiry: read("expiry", time, false),
    ...textsIn(entries, WORDS),
    settings: settings.accuracy && settings,
    units: "desk",
  };
  const parts = { defaults: JSON.stringify(defaults), ...readingParts(entries, COLUMNS) };
  return { parts, faults, hasDividends: Boolean(defaults.dividends) };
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
