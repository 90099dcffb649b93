// Every method on the current contract. It is heavy, so it runs on request.

import { chartsReady, colour, draw, erase, label } from "../charts.js";
import { byId } from "../dom.js";
import { BLANK, briefly, duration, figure } from "../format.js";
import { Panel, plain, waiting, warningsOf } from "../panel.js";
import { fillTable } from "../table.js";

const results = byId("comparison");
const chart = results.querySelector(".chart");
const table = results.querySelector("table");

const errorSize = ({ error }) => (error == null ? null : Math.abs(error));

const COLUMNS = [
  { title: "Method", key: (row) => row.method },
  { title: "Price", key: (row) => row.price, text: (row) => figure(row.price, 6), isNumber: true },
  { title: "Error", key: errorSize, text: (row) => row.error?.toExponential(1) ?? BLANK, isNumber: true },
  { title: "Time", key: (row) => row.seconds, text: (row) => duration(row.seconds), isNumber: true },
  {
    title: "Note",
    key: (row) => (row.reason ? briefly(row.reason) : warningsOf(row).map(({ text }) => text).join("; ") || null),
    kind: (row) => (row.reason ? "muted" : "warning"),
  },
];
const BY_ERROR = 2;

const compare = new Panel("compare", () => {
  erase(chart);
  table.replaceChildren();
  results.hidden = true;
});

/** Labels that would collide are left to the hover. */
function labelsFor(rows) {
  const scaled = (values) => {
    const logs = values.map(Math.log10);
    const [low, high] = [Math.min(...logs), Math.max(...logs)];
    return logs.map((each) => (each - low) / (high - low || 1));
  };
  const [x, y] = [scaled(rows.map((row) => row.seconds)), scaled(rows.map(errorSize))];
  const placed = [];
  return rows.map(({ method }, index) => {
    const halfWidth = (4.6 * method.length) / chart.clientWidth;
    const collides = (other) =>
      Math.abs(other.x - x[index]) < other.halfWidth + halfWidth && Math.abs(other.y - y[index]) < 0.04;
    if (placed.some(collides)) return "";
    placed.push({ x: x[index], y: y[index], halfWidth });
    return label(method);
  });
}

function errorFigure(rows) {
  return {
    traces: [{
      x: rows.map((row) => row.seconds),
      y: rows.map(errorSize),
      text: labelsFor(rows),
      hovertext: rows.map((row) => label(`${row.method}: ${row.error.toExponential(1)} in ${duration(row.seconds)}`)),
      hoverinfo: "text", mode: "markers+text", textposition: "top center", cliponaxis: false,
      marker: { size: 8, color: colour("accent") },
    }],
    showlegend: false,
    hovermode: "closest",
    xaxis: { title: "Seconds for one price", type: "log", exponentformat: "power", dtick: 1 },
    yaxis: { title: "Absolute error", type: "log", exponentformat: "power", dtick: 1 },
  };
}

/** A comparison belongs to one contract, so any edit removes it. */
export function resetComparison(isPriced) {
  byId("run-compare").disabled = !isPriced;
  compare.empty(plain("Prices this contract by every method, and shows each one's error and time."));
}

export function runComparison(contract) {
  compare.say(waiting("Comparing… On a new machine the first run waits while the methods compile."));
  compare.run(async ({ ask }) => {
    await chartsReady();
    const answer = await ask("compare", contract);
    results.hidden = false;
    fillTable(table, COLUMNS, answer.results, BY_ERROR);
    draw(chart, () => errorFigure(answer.results.filter((row) => errorSize(row) > 0)));
    const exact = answer.results.filter((row) => row.error === 0).map((row) => row.method);
    compare.say(...warningsOf(answer), plain(
      `Errors are against ${figure(answer.reference_price, 6)}, from ${answer.method} at its highest accuracy.` +
      (exact.length ? ` An error of zero has no place on a log axis: ${exact.join(", ")}.` : "")));
  });
}
