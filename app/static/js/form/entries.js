// From the service's fields to a form's entries: the reverse of reading them.

import { LISTS } from "./rows.js";

const IN_PERCENT = ["volatility", "rate", "dividend_yield", "cost_of_carry", "proportion", "move"];

/** Twelve digits leave out the dust of 0.07 * 100, and move no price. */
export const asPercent = (decimal) => Number((100 * decimal).toPrecision(12));

function typed(name, value) {
  if (value == null) return "";
  if (typeof value === "object") return JSON.stringify(value);
  // Text is quoted so that the form refuses it: "0.05" must not become 0.05%.
  if (IN_PERCENT.includes(name)) return typeof value === "number" ? asPercent(value) : JSON.stringify(value);
  return value;
}

function rowEntries(field, row) {
  const level = field === "volatility" ? "volatility" : "rate";
  return LISTS[field].cells.map(({ name, part = level }) => [name, typed(part, row?.[part])]);
}

export function entriesOf(fields) {
  return new URLSearchParams(Object.entries(fields).flatMap(([field, value]) => {
    if (value == null) return [];
    if (Object.hasOwn(LISTS, field) && Array.isArray(value)) return value.flatMap((row) => rowEntries(field, row));
    if (field === "settings") return Object.entries(value).map(([name, own]) => [`settings.${name}`, typed(name, own)]);
    return [[field, typed(field, value)]];
  }));
}
