// The positions' tables: the sums, tonight's list, and each position.

import { MOST_SHOWN, money, NOTE, numbers } from "../columns.js";
import { element } from "../dom.js";
import { amount, BLANK, caption, level, percent } from "../format.js";
import { fillTable, tableRow } from "../table.js";
import { goToMarket } from "./markets.js";

const amounts = (title, field = title.toLowerCase()) => numbers(title, field, amount);
const grouped = new Intl.NumberFormat("en", { maximumFractionDigits: 4 });
const count = (value) => (value == null ? BLANK : grouped.format(value));
/** A row with an error keeps the text that could not be read. */
const orText = (write) => (value) => (typeof value === "string" ? value : write(value));

function marketLink(underlying, field, text) {
  const name = `${text} (${underlying})`;
  const button = element("button", { type: "button", class: "link", "aria-label": name }, text);
  button.addEventListener("click", () => goToMarket(underlying, field));
  return button;
}

function marketLinks({ underlying, needs }) {
  if (!needs) return null;
  const links = needs.map((field) => marketLink(underlying, field, `Enter ${field}`));
  return element("span", {}, ...(links.length ? links : [marketLink(underlying, "spot", "Edit")]));
}

const SUMS = [
  {
    title: "Underlying", key: (row) => row.underlying, kind: (row) => (row.is_complete ? null : "error"),
    text: (row) => `${row.underlying}${row.is_complete ? "" : " (incomplete)"}`,
  },
  { title: "Market", key: (row) => row.needs.length, text: marketLinks },
  numbers("Spot", "spot", level),
  amounts("Value"), amounts("Delta"), amounts("$ delta", "dollar_delta"), amounts("$ gamma", "dollar_gamma"),
  amounts("Vega"), amounts("Theta"), amounts("Rho"), amounts("Margin*", "margin"),
];

export function showSums(table, { underlyings, total }) {
  fillTable(table, SUMS, underlyings.slice(0, MOST_SHOWN));
  table.createTFoot().append(tableRow(SUMS, { ...total, underlying: "Total" }));
}

function nameOf({ symbol, underlying, type, expiry, strike }) {
  if (strike == null) return String(symbol ?? underlying ?? type ?? BLANK);
  return [underlying, String(expiry ?? "").replace(/T.*/, ""), strike, type].join(" ");
}

const named = (rows) => [
  { title: "Position", key: nameOf },
  ...(rows.some(({ account }) => account != null) ? [{ title: "Account", key: (row) => row.account?.toString() }] : []),
  numbers("Quantity", "quantity", count),
];

const ACTIONS = { exercise: "Exercise", assignment: "Expect assignment", pin: "May pin" };
const REASONS = {
  expiry: "It expires in the money", dividend: "A dividend is about to go ex", carry: "Carry beats time value",
};

function whyOf({ list, reason, distance }) {
  if (list === "pin") return `The spot is ${percent(Math.abs(distance))} from the strike. At stake: the shares' cost.`;
  const stake = list === "exercise" ? "what holding would lose" : reason === "dividend" ? "the dividend" : "the payoff";
  return `${REASONS[reason]}. At stake: ${stake}.`;
}

// The position's warnings may cast doubt on the advice.
const explained = (row) => element("div", {}, whyOf(row), element("div", { class: "warning" }, NOTE.text(row) ?? ""));

/** What to do comes first, and then the most at stake. Returns how many there are. */
export function showTonight(table, { tonight, positions }) {
  const rows = Object.keys(ACTIONS).flatMap((list) =>
    tonight[list].map((item) => ({ ...positions[item.position], ...item, list }))
      .sort((a, b) => b.at_stake - a.at_stake));
  fillTable(table, [
    { title: "Tonight", key: (row) => ACTIONS[row.list] }, ...named(rows),
    numbers("Shares", "shares", count), amounts("At stake", "at_stake"), { title: "Why", key: whyOf, text: explained },
  ], rows.slice(0, MOST_SHOWN));
  return rows.length;
}

const trouble = ({ error, warnings }) => (error ? 2 : Math.sign(warnings.length));

/** Errors and warnings come first, so that a long list does not hide them. */
export function showPositions(table, rows) {
  fillTable(table, [
    ...named(rows), numbers("Price", "price", orText(money)), numbers("Volatility", "volatility", percent),
    ...["value", "delta", "gamma", "vega", "theta"].map((field) => amounts(caption(field))), NOTE,
  ], [...rows].sort((a, b) => trouble(b) - trouble(a)).slice(0, MOST_SHOWN));
}
