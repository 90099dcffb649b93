// The positions' charts, of the total or of one underlying.

import { colour, label, line, rule } from "../charts.js";
import { asPercent } from "../form/entries.js";
import { counted, level } from "../format.js";

const TONES = ["accent", "series-0", "series-1", "series-2", "series-3", "series-4"];

export const dayName = (days) => (days ? `In ${counted(days, "day")}` : "Today");

/** Underlyings differ in their spots, so the total is drawn against the move. */
function spotAxis({ underlying, spot }, moves) {
  if (spot == null) {
    const xaxis = { title: "Move of every spot", ticksuffix: "%" };
    return { x: moves.map(asPercent), xaxis, now: rule("x", 0, "Now") };
  }
  return {
    x: moves.map((move) => spot * (1 + move)),
    xaxis: { title: `Spot of ${label(underlying)}`, hoverformat: ",.2f" },
    now: rule("x", spot, `Now ${level(spot)}`),
  };
}

export function profitFigure(sums, scenarios) {
  const { x, xaxis, now } = spotAxis(sums, scenarios.spot);
  const unchanged = scenarios.volatility.indexOf(0);
  return {
    traces: scenarios.days.map((days, day) => line(dayName(days), x, sums.pnl[day][unchanged], TONES[day])),
    rules: [now],
    xaxis,
    yaxis: { title: "Profit", hoverformat: ",.2f", zeroline: true, zerolinecolor: colour("edge") },
  };
}

/** The cells are bars, since plotly's own heat map is a data: image, which the page's security policy blocks. */
export function heatFigure(sums, scenarios, day) {
  const { x, xaxis } = spotAxis(sums, scenarios.spot);
  const y = scenarios.volatility.map(asPercent);
  const height = y[1] - y[0];
  const shifts = y.flatMap((shift) => x.map(() => shift));
  return {
    traces: [{
      type: "bar", name: "Profit", x: y.flatMap(() => x), width: x[1] - x[0],
      base: shifts.map((shift) => shift - height / 2), y: shifts.map(() => height), customdata: shifts,
      marker: {
        color: sums.pnl[day].flat(), cmid: 0, line: { color: colour("card"), width: 1 },
        // Orange and blue, which colour-blind eyes tell apart.
        colorscale: [[0, colour("series-0")], [0.5, colour("page")], [1, colour("accent")]],
        colorbar: { thickness: 10, outlinewidth: 0, title: { text: "Profit" } },
      },
      hovertemplate: "Spot %{x}, volatility %{customdata:+} points<br>Profit %{marker.color:,.2f}<extra></extra>",
    }],
    barmode: "overlay",
    showlegend: false,
    hovermode: "closest",
    xaxis: { ...xaxis, showgrid: false },
    yaxis: { title: "Volatility, points added", tickvals: y, showgrid: false },
  };
}
