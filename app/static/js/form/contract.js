// From the form's entries to the contract that the service takes.

import { isDate, localDate, yearsUntil } from "../time.js";
import { moment, number, percentFrom, settingOf, time, times, Unreadable } from "./parse.js";
import { settingSchemas } from "./settings.js";

const rate = percentFrom(-100, 100);

/** Returns {read, faults}: `read` gives one field's value, or adds to `faults` and gives undefined. */
export function fieldReader(entries) {
  const faults = [];
  const read = (field, reader, isRequired = true, typed = entries.get(field)) => {
    const text = typed?.trim();
    try {
      if (text) return reader(text);
      if (isRequired) throw new Unreadable("is required");
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      faults.push({ field, message: error.message });
    }
    return undefined;
  };
  return { read, faults };
}

/** Returns {contract, faults}. The contract is whole only if there are no faults. */
export function readContract(entries) {
  const { read, faults } = fieldReader(entries);
  const dividends = entries.getAll("ex_date")
    .map((date, row) => [date, entries.getAll("amount")[row]])
    .filter((cells) => cells.some((cell) => cell.trim()))
    .map(([date, amount], index) => ({
      time: read(`dividends.${index}.time`, time, true, date),
      amount: read(`dividends.${index}.amount`, number, true, amount),
    }));
  const settings = Object.entries(settingSchemas(entries.get("method")))
    .map(([name, schema]) => [name, read(`settings.${name}`, settingOf(schema), false)])
    .filter(([, value]) => value !== undefined);

  const contract = {
    type: entries.get("type"),
    style: entries.get("style"),
    spot: read("spot", number),
    strike: read("strike", number),
    expiry: read("expiry", time, entries.has("expiry")),
    volatility: read("volatility", percentFrom(0, 1000)),
    rate: read("rate", rate),
    dividend_yield: read("dividend_yield", rate, false),
    dividends: dividends.length ? dividends : undefined,
    exercise_times: read("exercise_times", times, false),
    method: entries.get("method"),
    settings: settings.length ? Object.fromEntries(settings) : undefined,
  };
  if ([contract.expiry, ...dividends.map((each) => each.time), ...(contract.exercise_times ?? [])].some(isDate)) {
    contract.valuation_date = read("valuation_date", moment);
    contract.day_count = entries.get("day_count");
  }
  return { contract, faults };
}

/** What is valid, and priced as typed, but may not be what was meant. */
export function doubtsAbout(contract) {
  const { volatility, valuation_date: valued, dividends = [] } = contract;
  const expiry = yearsUntil(contract.expiry, contract) ?? Infinity;
  const isOutside = (years) => years <= 0 || years > expiry;
  const isToday = valued?.includes("T") ? new Date(valued).toDateString() === new Date().toDateString()
    : valued === localDate();
  return [
    valued && !isToday && `the valuation date, ${valued}, is not today.`,
    volatility > 0 && volatility < 0.01 && "volatility is below 1%. This form takes percent: 25 means 25%.",
    ...dividends.filter((each) => isOutside(yearsUntil(each.time, contract))).map((each) =>
      `the dividend at ${each.time} does not count; an ex-date must be after the valuation date and by expiry.`),
  ].filter(Boolean);
}
