// From the form's entries to the contract that the service takes.

import { isDate, localDate, yearsToDrop, yearsUntil } from "../time.js";
import { fieldReader, readDividends, readEvents, readLevel } from "./market.js";
import { moment, number, percentFrom, settingOf, time, times } from "./parse.js";
import { settingSchemas } from "./settings.js";

const pointsOf = (value) => (Array.isArray(value) ? value : []);

/** The number, or the curve's levels. */
export const volatilitiesOf = ({ volatility }) => [volatility].flat().map((each) => each.volatility ?? each);

function isDated({ expiry, earliest_exercise: earliest, exercise_times: exercises = [], ...market }) {
  const points = Object.values(market).flatMap(pointsOf);
  return [expiry, earliest, ...exercises, ...points.map((each) => each.time)].some(isDate);
}

/** Returns {contract, faults}. The contract is whole only if there are no faults. */
export function readContract(entries) {
  const { read, faults } = fieldReader(entries);
  const settings = Object.entries(settingSchemas(entries.get("method")))
    .map(([name, schema]) => [name, read(`settings.${name}`, settingOf(schema), false)])
    .filter(([, value]) => value !== undefined);

  const contract = {
    type: entries.get("type"),
    style: entries.get("style"),
    spot: read("spot", number),
    strike: read("strike", number),
    expiry: read("expiry", time, entries.has("expiry")),
    volatility: readLevel(entries, read, "volatility"),
    rate: readLevel(entries, read, "rate"),
    dividend_yield: readLevel(entries, read, "dividend_yield", false),
    cost_of_carry: read("cost_of_carry", percentFrom(-200, 200), false),
    dividends: readDividends(entries, read),
    events: readEvents(entries, read),
    dividend_model: entries.get("dividend_model") === "spot" ? undefined : entries.get("dividend_model"),
    exercise_times: read("exercise_times", times, false),
    earliest_exercise: read("earliest_exercise", time, false),
    method: entries.get("method"),
    settings: settings.length ? Object.fromEntries(settings) : undefined,
  };
  if (isDated(contract)) {
    contract.valuation_date = read("valuation_date", moment);
    contract.day_count = entries.get("day_count");
    if (entries.get("calendar") !== "none") contract.calendar = entries.get("calendar");
  }
  return { contract, faults };
}

/** What is valid, and priced as typed, but may not be what was meant. `timed` is the contract as it was valued. */
export function doubtsAbout(contract, timed) {
  const { valuation_date: valued, dividends = [] } = contract;
  const expiry = yearsUntil(contract.expiry, timed) ?? Infinity;
  const isOutside = (years) => years <= 0 || years > expiry;
  const idle = dividends.map((each) => each.time).filter((date) => isOutside(yearsToDrop(date, timed)));
  const isToday = valued?.includes("T") ? new Date(valued).toDateString() === new Date().toDateString()
    : valued === localDate();
  return [
    valued && !isToday && `the valuation date, ${valued}, is not today.`,
    volatilitiesOf(contract).some((each) => each > 0 && each < 0.01) &&
      "volatility is below 1%. This form takes percent: 25 means 25%.",
    idle.length && `the dividend at ${idle.join(", and at ")} does not count; ` +
      "an ex-date must be after the valuation date and by expiry.",
  ].filter(Boolean);
}
