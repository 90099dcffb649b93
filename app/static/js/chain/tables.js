// The chain's tables: one expiry's quotes, fitted dividends and events, and what to exercise today.

import { fixed, money, MOST_SHOWN, NOTE, numbers } from "../columns.js";
import { element } from "../dom.js";
import { BLANK, caption, figure, percent } from "../format.js";
import { fillTable } from "../table.js";
import { canOpen, expiryName, openQuote } from "./expiries.js";

const FIRST_STRIKES = 10;
// A fitted size is rough where its standard error passes this share of it.
const ROUGH = 0.1;

export const isBetterSold = (quote) => quote.warnings.some(({ code }) => code === "sell_instead");

function strikeOf(quote, mark = "") {
  if (!canOpen(quote)) return element("span", {}, quote.strike ?? BLANK);
  const name = `Open the ${quote.strike} ${quote.type}`;
  const button = element("button", { type: "button", class: "link", "aria-label": name }, quote.strike, mark);
  button.addEventListener("click", () => openQuote(quote));
  return button;
}

const QUOTED = [
  { title: "Strike", key: (row) => row.strike, text: (row) => strikeOf(row), isNumber: true },
  { title: "Type", key: (row) => row.type },
  ...["bid", "ask"].map((side) => numbers(caption(side), side, money)),
];
const ANSWERED = [
  ...QUOTED,
  numbers("Model", "model_price", fixed),
  ...["bid", "mid", "ask"].map((side) => numbers(`${caption(side)} vol`, `${side}_volatility`, percent)),
  numbers("Strike's vol", "volatility", percent),
  ...["delta", "gamma", "vega", "theta"].map((greek) => numbers(caption(greek), greek, fixed)),
  { title: "Exercise", key: (row) => (row.exercise_today ? "today" : null), kind: () => "exercise" },
  NOTE,
];
const REFUSED = [
  numbers("Quote", "place", String), { title: "Expiry", key: (row) => row.expiry?.toString() }, ...QUOTED, NOTE,
];

/** Scrolled to the money. */
export function showQuotes(table, { quotes, forward }) {
  fillTable(table, ANSWERED, quotes.slice(0, MOST_SHOWN));
  const middle = table.tBodies[0].rows[quotes.findIndex(({ strike }) => strike >= forward)];
  table.parentNode.scrollTop = (middle?.offsetTop ?? 0) - table.parentNode.clientHeight / 2;
}

export const showRefused = (table, quotes) => fillTable(table, REFUSED, quotes.slice(0, MOST_SHOWN));

function sureness({ size, standard_error: error }) {
  if (error == null) return "Unknown: the quotes say nothing of it";
  if (size <= 2 * error) return "Cannot be told from zero";
  return error > ROUGH * size ? "Rough" : "Firm";
}

const timeName = (expiry) => expiryName({ expiry });

function dateOf({ time, earliest, latest }) {
  return timeName(time) + (earliest === latest ? "" : `, or any from ${timeName(earliest)} to ${timeName(latest)}`);
}

/** Returns the rows. */
export function showFitted(table, { dividends, events }) {
  const rows = [
    ...events.map((own) => ({ ...own, kind: "Event's move", size: own.move, written: percent })),
    ...dividends.map((own) => ({ ...own, kind: "Dividend", size: own.amount, written: (cash) => figure(cash, 2) })),
  ].filter((row) => row.is_fitted);
  const sized = (title, field) => ({ ...numbers(title, field, String), text: (row) => row.written(row[field]) });
  fillTable(table, [
    { title: "What", key: (row) => row.kind },
    { title: "Date", key: (row) => String(row.time), text: dateOf },
    sized("Size", "size"),
    sized("Standard error", "standard_error"),
    { title: "How sure the size is", key: sureness },
  ], rows);
  return rows;
}

function strikeList(quotes) {
  const buttons = (some) => some.map((quote) => strikeOf(quote, isBetterSold(quote) ? "*" : ""));
  const list = element("div", { class: "strikes" }, ...buttons(quotes.slice(0, FIRST_STRIKES)));
  if (quotes.length <= FIRST_STRIKES) return list;
  const more = element("button", { type: "button", class: "link" }, `and ${quotes.length - FIRST_STRIKES} more`);
  more.addEventListener("click", () => {
    more.replaceWith(...buttons(quotes.slice(FIRST_STRIKES)));
    list.children[FIRST_STRIKES].focus();
  });
  list.append(more);
  return list;
}

/** One row for the calls and one for the puts of each expiry, nearest the money first. Returns the quotes listed. */
export function showExercises(table, expiries) {
  const rows = expiries.flatMap((expiry) => ["call", "put"].map((type) => {
    const quotes = expiry.quotes.filter((quote) => quote.exercise_today && quote.type === type);
    return { expiry, type, quotes: type === "call" ? quotes.reverse() : quotes };
  })).filter(({ quotes }) => quotes.length);
  fillTable(table, [
    { title: "Expiry", key: (row) => row.expiry.years, text: (row) => expiryName(row.expiry) },
    {
      title: "Exercise", key: (row) => row.type,
      text: ({ type, quotes }) => `${type === "call" ? "Calls up to" : "Puts from"} ${quotes[0].strike}`,
    },
    { title: "Strikes", key: (row) => row.quotes.length, text: (row) => strikeList(row.quotes) },
  ], rows);
  return rows.flatMap((row) => row.quotes);
}
