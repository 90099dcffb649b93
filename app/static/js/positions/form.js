// The positions' form: what all underlyings share, the scenarios, and how to read the file.

import { byId } from "../dom.js";
import { entriesIn, fillControls, showState } from "../form/controls.js";
import { entriesOf } from "../form/entries.js";
import { fieldReader, readLevel } from "../form/market.js";
import { moment, number, percentFrom, Unreadable } from "../form/parse.js";
import { forgetFile, readingParts } from "../form/reading.js";
import { alsoSent, readMarkets } from "./markets.js";

export const COLUMNS = ["symbol", "quantity", "price", "underlying", "type", "strike", "expiry", "multiplier", "side"];
const MOST_DATES = 6;

const form = byId("positions-form");
/** Defaults from a file that the form has no place for. */
let others = {};

/** Even steps from -`end` to `end`, with `count` of them each way. */
const ladder = (end, count) =>
  Array.from({ length: 2 * count + 1 }, (_, step) => Number((end * (step - count) / count).toPrecision(12)));

function days(text) {
  const listed = new Set(text.split(/[\s,;]+/).filter(Boolean).map((item) => number(item)));
  if (listed.size > MOST_DATES) throw new Unreadable(`must be at most ${MOST_DATES} numbers, such as 0, 7, 30`);
  return [...listed].sort((a, b) => a - b);
}

export function readForm() {
  const entries = entriesIn(form);
  const { read, faults } = fieldReader(entries);
  const orUsual = (name, reader) => read(name, reader, false) ?? reader(form.elements[name].placeholder);
  const defaults = {
    ...others,
    // Each market may have its own, so the service says whether one is missing.
    rate: readLevel(entries, read, "rate", false),
    valuation_date: read("valuation_date", moment, false),
    units: "desk",
  };
  const scenarios = {
    spot: ladder(orUsual("scenarios.spot", percentFrom(0.1, 99)), 10),
    volatility: ladder(orUsual("scenarios.volatility", percentFrom(0.1, 200)), 2),
    days: orUsual("scenarios.days", days),
    sticky: entries.get("scenarios.sticky"),
  };
  const { markets, faults: marketFaults } = readMarkets();
  const objects = Object.entries({ defaults, markets, scenarios }).map(([name, own]) => [name, JSON.stringify(own)]);
  const parts = { ...Object.fromEntries(objects), ...readingParts(entries, COLUMNS) };
  return { parts, faults: [...faults, ...marketFaults] };
}

function keep(fields) {
  others = fields;
  byId("other-defaults").textContent = alsoSent(others);
}

export function fillDefaults({ rate, valuation_date: date, units: _, ...rest }) {
  fillControls(form, entriesOf({ rate, valuation_date: date }));
  keep(rest);
  showState(form);
}

export function forgetDefaults(isRateIncluded) {
  if (isRateIncluded) fillDefaults({});
  keep({});
  forgetFile(form, ["valuation_date"]);
}

/** What rows lack and the form can give, as one fault for each field. */
export function lackedFields(positions) {
  const lacked = new Map();
  // One bad row among good ones does not point to a column that was missed.
  const isAnyRead = positions.some(({ strike }) => strike != null);
  const isAnyPriced = positions.some(({ strike, price }) => strike != null && price != null);
  for (const { field, detail } of positions.flatMap(({ error }) => error ?? [])) {
    if (["rate", "valuation_date"].includes(field)) lacked.set(field, detail.replace(`${field}: `, ""));
    if (detail.startsWith("symbol: gives no") && !isAnyRead) {
      lacked.set(field, "no option could be read; type the header of the symbols, or of the type, strike and expiry");
    }
    if (["price", "volatility"].includes(field) && !isAnyPriced) {
      lacked.set("price", "no option has a price; type its header here");
    }
  }
  return [...lacked].map(([field, message]) => ({ field, message }));
}
