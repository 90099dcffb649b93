// A /chain answer's quotes, sorted under their expiries.

import { entriesOf } from "../form/entries.js";
import { isDate, isDay } from "../time.js";

const position = (expiry) => (isDate(expiry) ? Date.parse(expiry) : expiry);

export const expiryName = ({ expiry }) =>
  (isDate(expiry) ? expiry.slice(0, 16).replace("T", " ") : `${Number(expiry.toPrecision(4))} years`);

/** Returns {expiries, refused}. Each expiry gains its `quotes`, and each of those its expiry's `market`. */
export function byExpiry(answer) {
  const expiries = answer.expiries.map((expiry) => ({ ...expiry, quotes: [] }));
  const named = new Map(expiries.map((each) => [each.expiry, each]));
  // Two dates can mean one close, such as a Friday and its Saturday, and the answer lists only one of them.
  const nearest = ({ expiry }) => {
    const distance = (each) => Math.abs(position(each.expiry) - position(expiry));
    return expiries.reduce((best, each) => (distance(each) < distance(best) ? each : best));
  };
  const refused = [];
  for (const [index, quote] of answer.quotes.entries()) {
    const own = quote.type && (named.get(quote.expiry) ?? (quote.model_price != null && nearest(quote)));
    (own ? own.quotes : refused).push({ ...quote, place: index + 1, market: own?.market });
  }
  for (const { quotes } of expiries) quotes.sort((a, b) => a.strike - b.strike);
  return { expiries, refused };
}

export const canOpen = (quote) => Boolean(quote.market) && quote.model_price != null;

/** Shows the quote in the contract form, at its strike's volatility and with its mid as the market price. */
export function openQuote({ market, type, strike, volatility, bid, ask, mid_volatility: midVolatility }) {
  const isLater = ({ time }) => isDay(time) && isDay(market.expiry) && time > market.expiry;
  location.hash = entriesOf({
    ...market, type, strike,
    // Only a quote with no time left has a price and no volatility.
    volatility: volatility ?? 0,
    dividends: market.dividends?.filter((paid) => !isLater(paid)),
    events: market.events?.filter((event) => !isLater(event)),
    market_price: midVolatility == null ? null : Number(((bid + ask) / 2).toPrecision(12)),
  });
}
