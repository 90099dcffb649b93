// The chain's charts: one expiry's smile, and the term structures.

import { colour, label, line, rule } from "../charts.js";
import { caption, figure, level, percent } from "../format.js";
import { canOpen, expiryName, openQuote } from "./expiries.js";

const MOST_LARGE_MARKERS = 60;
const [NEAR_DELTA, FEWEST_NEAR] = [0.03, 5];

const inPercent = (decimal) => (decimal == null ? null : 100 * decimal);
const percentAxis = (title) => ({ title, ticksuffix: "%" });

/** The two-sided quotes that are out of the money, or where there are none, those in the money. */
function outsideQuotes({ quotes, market }) {
  const isOutside = ({ type, strike }) => (type === "call") === strike >= market.spot;
  const twoSided = quotes.filter((quote) => quote.bid_volatility != null && quote.ask_volatility != null);
  const outside = twoSided.filter(isOutside);
  return outside.length ? outside : twoSided;
}

function bandTrace(quotes) {
  const outline = [
    ...quotes.map((quote) => [quote.strike, quote.ask_volatility]),
    ...quotes.map((quote) => [quote.strike, quote.bid_volatility]).reverse(),
  ];
  return {
    name: "Bid–ask", x: outline.map(([x]) => x), y: outline.map(([, y]) => inPercent(y)),
    mode: "lines", fill: "toself", fillcolor: colour("band"), line: { width: 0 }, hoverinfo: "skip",
  };
}

const described = (quote) => [
  `${quote.strike} ${quote.type}: ${figure(quote.bid, 2)} to ${figure(quote.ask, 2)}`,
  `Volatility ${percent(quote.bid_volatility)} to ${percent(quote.ask_volatility)}`,
  `Model ${figure(quote.model_price)} at ${percent(quote.volatility)}`,
].join("<br>");

function midTrace(quotes, banded, type, tone, symbol) {
  const own = quotes.filter((quote) => quote.type === type && quote.mid_volatility != null);
  return {
    name: `${caption(type)} mids`, mode: "markers",
    x: own.map((quote) => quote.strike), y: own.map((quote) => inPercent(quote.mid_volatility)),
    customdata: own.map((quote) => quote.place), hovertext: own.map(described), hoverinfo: "text",
    marker: {
      color: colour(tone), symbol, size: quotes.length > MOST_LARGE_MARKERS ? 4 : 7,
      opacity: own.map((quote) => (banded.includes(quote) ? 1 : 0.35)),
    },
  };
}

/** Mids deep in the money say little of volatility and can lie far off, so they do not set the range. */
function volatilityRange(band, smile) {
  const levels = [...band.y, ...smile.y];
  if (!levels.length) return undefined;
  const [low, high] = [Math.min(...levels), Math.max(...levels)];
  const margin = Math.max(0.1 * (high - low), 0.02 * high);
  return [Math.max(0, low - margin), high + margin];
}

/** By delta, which allows for the time, the skew and any event. */
function nearTheMoney(expiry) {
  const near = outsideQuotes(expiry).filter(({ delta }) => Math.abs(delta) >= NEAR_DELTA);
  if (near.length < FEWEST_NEAR) return expiry.quotes;
  return expiry.quotes.filter(({ strike }) => strike >= near[0].strike && strike <= near.at(-1).strike);
}

export function smileFigure(expiry, isSurface, isWhole) {
  const { forward, market } = expiry;
  const quotes = isWhole ? expiry.quotes : nearTheMoney(expiry);
  const strikes = new Map(quotes.filter((own) => own.volatility != null).map((own) => [own.strike, own.volatility]));
  const banded = outsideQuotes({ quotes, market });
  const band = bandTrace(banded);
  const name = isSurface ? "Surface" : "Volatility";
  const smile = line(name, [...strikes.keys()], [...strikes.values()].map(inPercent), "accent", { width: 1.5 });
  const mids = [["put", "series-1", "circle"], ["call", "series-0", "diamond"]]
    .map((look) => midTrace(quotes, banded, ...look));
  return {
    traces: [band, { ...smile, hoverinfo: "skip" }, ...mids],
    rules: [rule("x", forward, `Forward ${level(forward)}`)],
    hovermode: "closest",
    xaxis: { title: "Strike" },
    yaxis: { ...percentAxis("Implied volatility"), range: volatilityRange(band, smile) },
    onPick: (place) => quotes.filter((quote) => quote.place === place && canOpen(quote)).forEach(openQuote),
  };
}

/** `field` of each expiry against time. The one on show is larger, and a yield that was not fitted is hollow. */
export function termFigure(expiries, shown, field, title, onPick) {
  const isTaken = (expiry) => field === "dividend_yield" && !expiry.is_fitted;
  const text = (own) => `${label(expiryName(own))}: ${percent(own[field])}${isTaken(own) ? ", not fitted" : ""}`;
  return {
    traces: [{
      ...line(title, expiries.map((own) => own.years), expiries.map((own) => inPercent(own[field])), "accent"),
      mode: "lines+markers", customdata: expiries.map((_, index) => index),
      hovertext: expiries.map(text), hoverinfo: "text",
      marker: {
        opacity: 1,
        size: expiries.map((own) => (own === shown ? 12 : 7)),
        symbol: expiries.map((own) => (isTaken(own) ? "circle-open" : "circle")),
        color: expiries.map((own) => colour(own === shown ? "series-0" : "accent")),
      },
    }],
    showlegend: false,
    hovermode: "closest",
    margin: { l: 50, r: 14, t: 8, b: 40 },
    xaxis: { title: "Years to expiry", rangemode: "tozero" },
    yaxis: percentAxis(title),
    onPick,
  };
}
