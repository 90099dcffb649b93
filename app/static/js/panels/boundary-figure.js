// The boundary chart's traces and axes.

import { colour, line, rule } from "../charts.js";
import { level, percent } from "../format.js";
import { isDate, momentAfter, yearsToExpiry } from "../time.js";

const SERIES_COLOURS = 5;
const MOST_NAMED_DATES = 6;

/** The x axis, and `place`, which puts a time to expiry on it. Time runs from today at the left. */
function timeAxis(contract, answer) {
  if (contract.style === "perpetual") {
    return { place: (left) => 1 - left, axis: { type: "linear", title: "The same at all times", tickvals: [] } };
  }
  const expiry = yearsToExpiry(contract, answer);
  const isDated = isDate(contract.expiry);
  const place = (left) => (isDated ? momentAfter(expiry - left, contract) : expiry - left);
  const range = [place(1.01 * expiry), place(-0.01 * expiry)];
  if (!isDated) return { place, axis: { type: "linear", title: "Years from today", hoverformat: ".4f", range } };
  const title = contract.calendar ? "Time in New York" : contract.expiry.includes("T") ? "Time, UTC" : "Date";
  return { place, axis: { type: "date", title, range } };
}

function pointsOf(contract, answer, place) {
  const point = (left, index) => ({
    x: place(left), near: answer.critical_prices[index], far: answer.second_critical_prices[index],
  });
  return contract.style === "perpetual" ? [point(0, 0), point(1, 0)] : answer.times_to_expiry.map(point);
}

/** The unbroken stretches of time in which exercise can pay. A Bermudan's are single dates. */
function stretchesOf(contract, points) {
  const stretches = [[]];
  for (const point of points) {
    if (point.near != null) stretches.at(-1).push(point);
    if (point.near == null || contract.style === "bermudan") stretches.push([]);
  }
  return stretches.filter((stretch) => stretch.length);
}

function priceRange({ spot, strike }, points) {
  const edges = points.flatMap(({ near, far }) => [near, far]).filter((edge) => edge != null);
  // A call's boundary can run off to infinity, which would flatten the part that matters.
  const ceiling = 3 * Math.max(spot, strike, edges.length ? Math.min(...edges) : 0);
  const shown = [spot, strike, ...edges.map((edge) => Math.min(edge, ceiling))];
  const [low, high] = [Math.min(...shown), Math.max(...shown)];
  const margin = Math.max(0.15 * (high - low), 0.01 * high);
  return [Math.max(0, low - margin), high + margin];
}

function regionTrace(stretch, openEnd, index) {
  const outline = [
    ...stretch.map(({ x, near }) => [x, near]),
    ...stretch.map(({ x, far }) => [x, far ?? openEnd]).reverse(),
  ];
  const look = stretch.length > 1 ? { fill: "toself", fillcolor: colour("region"), line: { width: 0 } }
    : { line: { width: 8, color: colour("exercise") }, opacity: 0.3 };
  return {
    name: "Exercise region", legendgroup: "region", showlegend: index === 0, mode: "lines", hoverinfo: "skip",
    x: outline.map(([x]) => x), y: outline.map(([, y]) => y), ...look,
  };
}

function edgeTraces(name, stretches, tone, width) {
  const points = stretches.flatMap((stretch) => [...stretch, { x: stretch.at(-1).x }]);
  const sizes = stretches.flatMap((stretch) => [...stretch.map(() => (stretch.length === 1 ? 8 : 0)), 0]);
  const trace = (edge, title, dash) => ({
    ...line(title, points.map(({ x }) => x), points.map((point) => point[edge] ?? null), tone, { width, dash }),
    ...(sizes.some(Boolean) && { mode: "lines+markers", marker: { size: sizes, opacity: 1 } }),
  });
  const hasFar = points.some(({ far }) => far != null);
  return [trace("near", name), ...(hasFar ? [trace("far", "far edge", "dash")] : [])];
}

const paid = ({ amount, proportion }) =>
  [proportion && percent(proportion), Number(amount.toPrecision(10))].filter(Boolean).join(" + ");

export function boundaryFigure(contract, answer, overlays) {
  const { place, axis } = timeAxis(contract, answer);
  const [points, ...others] = [answer, ...overlays].map((each) => pointsOf(contract, each, place));
  const stretches = stretchesOf(contract, points);
  const range = priceRange(contract, [points, ...others].flat());
  const openEnd = contract.type === "put" ? 0 : Math.max(range[1], ...points.map(({ near }) => near));
  const exDates = answer.details.ex_dates ?? [];
  return {
    traces: [
      ...stretches.map((stretch, index) => regionTrace(stretch, openEnd, index)),
      ...edgeTraces(answer.method, stretches, "exercise", 2.5),
      ...others.flatMap((own, index) =>
        edgeTraces(overlays[index].method, stretchesOf(contract, own), `series-${index % SERIES_COLOURS}`, 1.5)),
    ],
    rules: [
      rule("y", contract.spot, `Spot ${level(contract.spot)}`, "accent"),
      ...exDates.map((date) =>
        rule("x", place(date.time_to_expiry), exDates.length > MOST_NAMED_DATES ? "D" : `Div ${paid(date)}`)),
    ],
    xaxis: axis,
    yaxis: { title: "Spot", range, hoverformat: ".6~r" },
  };
}
