// Places a contract's times on the calendar, for labels and axes. Prices use the service's own arithmetic, which
// also knows the exchange's holidays and early closes.

import { counted } from "./format.js";

const HOUR = 3_600_000;
const DAY = 24 * HOUR;
const CLOSE = 16 * HOUR;
const EXERCISE_CUT_OFF = 1.5 * HOUR;
// Swedish writes dates in ISO order.
const NEW_YORK = new Intl.DateTimeFormat("sv", {
  timeZone: "America/New_York", dateStyle: "short", timeStyle: "short",
});

export const isDate = (time) => typeof time === "string";
export const isDay = (time) => isDate(time) && !time.includes("T");

/** The user's own date, some days from now, in ISO form. */
export function localDate(daysAhead = 0) {
  const now = new Date();
  return new Date(Date.UTC(now.getFullYear(), now.getMonth(), now.getDate() + daysAhead)).toISOString().slice(0, 10);
}

const yearLength = (contract) => DAY * (contract.day_count === "act/360" ? 360 : 365);

function instant(time, { calendar }) {
  const parsed = Date.parse(time);
  if (!(calendar && isDay(time))) return parsed;
  const asIfUtc = parsed + CLOSE;
  return 2 * asIfUtc - Date.parse(`${NEW_YORK.format(asIfUtc).replace(" ", "T")}Z`);
}

/** The contract with the time at which `answer` valued it: the last close, if the exchange was shut. */
export function asValued(contract, { warnings }) {
  const close = warnings.find(({ code }) => code === "market_closed")?.time;
  return close ? { ...contract, valuation_date: close } : contract;
}

export function yearsUntil(time, contract) {
  if (!isDate(time)) return time;
  return (instant(time, contract) - instant(contract.valuation_date, contract)) / yearLength(contract);
}

/** An American's /boundary answer runs up to today, so it knows the time to an expiry that falls on a holiday. */
export function yearsToExpiry(contract, { times_to_expiry: times }) {
  if (contract.calendar && contract.style === "american") return Math.max(...times);
  return yearsUntil(contract.expiry, contract);
}

/** On the exchange's clock a dividend leaves the spot on the evening before its ex-date. */
export function yearsToDrop(exDate, contract) {
  const early = contract.calendar && isDay(exDate) ? DAY - EXERCISE_CUT_OFF : 0;
  return yearsUntil(exDate, contract) - early / yearLength(contract);
}

/** To the minute: in New York on the exchange's clock, and otherwise in UTC. */
export function momentAfter(years, contract) {
  const minutes = Math.round((instant(contract.valuation_date, contract) + years * yearLength(contract)) / 60_000);
  const moment = new Date(minutes * 60_000);
  return contract.calendar ? NEW_YORK.format(moment) : moment.toISOString().slice(0, 16).replace("T", " ");
}

/** "on 2027-03-19" or "in 0.25 years". */
export function when(years, contract) {
  if (!contract.valuation_date) return `in ${counted(Number(years.toFixed(3)), "year")}`;
  return `on ${momentAfter(years, contract).slice(0, 10)}`;
}
