// The option's value, its European value and its payoff, against the spot.

import { chartsReady, colour, draw, erase, line, rule } from "../charts.js";
import { byId } from "../dom.js";
import { volatilitiesOf } from "../form/contract.js";
import { caption, counted, level } from "../format.js";
import { failure, Panel, plain, warningsOf } from "../panel.js";
import { yearsUntil } from "../time.js";

const STEPS = 40;
const chart = byId("value").querySelector(".chart");

export const value = new Panel("value", () => erase(chart));

/** Wide enough to show the curve bend, and with the kinks at the strike and the critical price among them. */
function spotsFor(contract, critical) {
  const { spot, strike } = contract;
  const volatility = Math.max(...volatilitiesOf(contract));
  const spread = 1.5 * volatility * Math.sqrt(yearsUntil(contract.expiry, contract) ?? Infinity) || 0;
  const reach = Math.exp(Math.min(Math.max(spread, 0.02), 0.7));
  const isNear = critical != null && Math.abs(Math.log(critical / strike)) < 1;
  const marked = [spot, strike, ...(isNear ? [critical] : [])];
  const low = Math.min(strike / reach, 0.95 * Math.min(...marked));
  const high = Math.max(strike * reach, 1.05 * Math.max(...marked));
  const grid = Array.from({ length: STEPS + 1 }, (_, step) => low + ((high - low) * step) / STEPS);
  return [...new Set([...grid, ...marked])].sort((a, b) => a - b);
}

function valueFigure(contract, priced, spots, results) {
  const curve = (name, field, ...look) => line(name, spots, results.map((row) => row[field] ?? null), ...look);
  const critical = priced.critical_price;
  return {
    traces: [
      curve(caption(contract.style), "price", "accent", { width: 2.5 }),
      ...(contract.style === "european" ? [] : [curve("European", "european_price", "series-0", { width: 1.5 })]),
      curve("Payoff", "intrinsic_value", "muted", { width: 1, dash: "dash" }),
      {
        name: `Spot ${level(contract.spot)}`, x: [contract.spot], y: [priced.price],
        mode: "markers", marker: { size: 9, color: colour("accent") }, hoverinfo: "skip",
      },
    ],
    rules: spots.includes(critical) ? [rule("x", critical, `Critical ${level(critical)}`, "exercise")] : [],
    xaxis: { title: "Spot", range: [spots[0], spots.at(-1)], hoverformat: ".6~r" },
    yaxis: { title: "Value", hoverformat: ".4f" },
  };
}

function notesOn(results, priced) {
  const refused = results.filter((row) => row.error);
  // One message for each kind of warning: they differ from spot to spot only in their numbers.
  const kinds = new Map(results.flatMap((row) => row.warnings ?? []).map((each) => [each.code, each]));
  return [
    ...(refused.length ? [failure(`No price at ${counted(refused.length, "spot")}. ${refused[0].error.detail}`)] : []),
    ...warningsOf({ warnings: [...kinds.values()] }, priced, "at some spots, "),
  ];
}

export function updateValue(contract, priced) {
  const spots = spotsFor(contract, priced.critical_price);
  value.run(async ({ ask }) => {
    await chartsReady();
    const { results } = await ask("price/batch", { defaults: contract, options: spots.map((spot) => ({ spot })) });
    draw(chart, () => valueFigure(contract, priced, spots, results));
    const reading = plain("The gap above the European curve is the early-exercise premium.");
    value.say(...notesOn(results, priced), ...(contract.style === "european" ? [] : [reading]));
  }, 250);
}
