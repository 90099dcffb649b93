// Places a contract's times on the calendar, for labels and axes. Prices use the service's own arithmetic.

import { counted } from "./format.js";

const DAY = 86_400_000;

export const isDate = (time) => typeof time === "string";

/** The user's own date, some days from now, in ISO form. */
export function localDate(daysAhead = 0) {
  const now = new Date();
  return new Date(Date.UTC(now.getFullYear(), now.getMonth(), now.getDate() + daysAhead)).toISOString().slice(0, 10);
}

const yearLength = (contract) => DAY * (contract.day_count === "act/360" ? 360 : 365);

export function yearsUntil(time, contract) {
  return isDate(time) ? (Date.parse(time) - Date.parse(contract.valuation_date)) / yearLength(contract) : time;
}

/** In UTC, to the minute. */
export function momentAfter(years, contract) {
  const minutes = Math.round((Date.parse(contract.valuation_date) + years * yearLength(contract)) / 60_000);
  return new Date(minutes * 60_000).toISOString().slice(0, 16).replace("T", " ");
}

/** "on 2027-03-19" or "in 0.25 years". */
export function when(years, contract) {
  if (!contract.valuation_date) return `in ${counted(Number(years.toFixed(3)), "year")}`;
  return `on ${momentAfter(years, contract).slice(0, 10)}`;
}
