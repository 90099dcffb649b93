// What /methods says, fetched once.

import { ask } from "./api.js";

export const methods = [];

const isCurve = (curve, level) => Array.isArray(curve) && curve.some((point) => point[level] !== curve[0][level]);
const pays = (contract, part) => contract.dividends?.some((paid) => paid[part]);

/** Each flag of a method, with whether a contract plainly needs it. */
export const FEATURES = [
  { flag: "cash_dividends", title: "Cash dividends", isUsedBy: (own) => pays(own, "amount") },
  { flag: "proportional_dividends", title: "Proportional dividends", isUsedBy: (own) => pays(own, "proportion") },
  {
    flag: "escrowed_dividends", title: "Escrowed dividends",
    isUsedBy: (own) => own.dividend_model === "escrowed" && pays(own, "amount"),
  },
  { flag: "rate_curves", title: "Rate curves", isUsedBy: (own) => isCurve(own.rate, "rate") },
  { flag: "yield_curves", title: "Yield curves", isUsedBy: (own) => isCurve(own.dividend_yield, "rate") },
  { flag: "volatility_curves", title: "Volatility curves", isUsedBy: (own) => isCurve(own.volatility, "volatility") },
  { flag: "events", title: "Events", isUsedBy: (own) => own.events?.some(({ move }) => move) },
  { flag: "earliest_exercise", title: "Earliest exercise", isUsedBy: (own) => own.earliest_exercise },
  { flag: "negative_rates", title: "Negative rates" },
  { flag: "two_boundaries", title: "Two boundaries" },
  { flag: "boundary", title: "Gives a boundary" },
];

export const methodNamed = (name) => methods.find((method) => method.name === name);

export const takes = (method, contract) => method.styles.includes(contract.style) &&
  FEATURES.every(({ flag, isUsedBy }) => method[flag] || !isUsedBy?.(contract));

export async function loadMethods() {
  methods.push(...(await ask("methods")).methods);
}
