// Draws with plotly in the page's colours.

import { Refusal } from "./api.js";
import { element } from "./dom.js";

const CONFIG = { displayModeBar: false, showTips: false, doubleClick: "reset" };
const figures = new Map();
const drawnSizes = new WeakMap();
let loading;

/** plotly is large, so it loads beside the first price and not before it. */
export function chartsReady() {
  loading ??= new Promise((resolve, reject) => {
    const script = element("script", { src: "static/plotly.min.js" });
    script.onload = resolve;
    script.onerror = () => {
      loading = undefined;
      reject(new Refusal("The chart library did not load."));
    };
    document.head.append(script);
  });
  return loading;
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** plotly reads some HTML in its labels. */
export const label = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const line = (name, x, y, tone, style = {}) => ({
  name: label(name), x, y, mode: "lines", line: { color: colour(tone), width: 2, ...style },
});

/** A named line across the whole chart, where the `axis` "x" or "y" has the value `at`. */
export function rule(axis, at, text, tone = "muted") {
  const other = axis === "x" ? "y" : "x";
  const across = { [`${other}ref`]: "paper" };
  return {
    shape: {
      type: "line", [`${axis}0`]: at, [`${axis}1`]: at, [`${other}0`]: 0, [`${other}1`]: 1, ...across,
      line: { color: colour(tone), width: 1, dash: "dot" },
    },
    annotation: {
      [axis]: at, [other]: axis === "x" ? 1 : 0.01, ...across, yanchor: "bottom",
      text: label(text), showarrow: false, font: { color: colour(tone) },
    },
  };
}

const themedAxis = ({ title, ...axis }) => ({
  title: { text: title, standoff: 8 },
  gridcolor: colour("line"), linecolor: colour("edge"), zeroline: false, automargin: true, ...axis,
});

const sizeOf = (node) => `${node.clientWidth} ${node.clientHeight}`;

function render(node) {
  drawnSizes.set(node, sizeOf(node));
  // A chart in another view is drawn once it has a size.
  if (!node.clientWidth) return;
  const { traces, xaxis, yaxis, rules = [], onPick, ...layout } = figures.get(node)();
  window.Plotly.react(node, traces, {
    width: node.clientWidth,
    height: node.clientHeight,
    margin: { l: 50, r: 14, t: 22, b: 40 },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    font: { family: getComputedStyle(node).fontFamily, size: 11, color: colour("muted") },
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("edge"), font: { color: colour("text") } },
    hovermode: "x unified",
    // Under a finger, dragging must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1.08, yanchor: "bottom" },
    shapes: rules.map(({ shape }) => shape),
    annotations: rules.map(({ annotation }) => annotation),
    xaxis: themedAxis(xaxis),
    yaxis: themedAxis(yaxis),
    ...layout,
  }, CONFIG);
  node.removeAllListeners("plotly_click");
  if (onPick) node.on("plotly_click", ({ points }) => onPick(points[0].customdata));
}

const isResized = (node) => node.clientWidth && sizeOf(node) !== drawnSizes.get(node);
const sizes = new ResizeObserver((entries) => entries.map(({ target }) => target).filter(isResized).forEach(render));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => [...figures.keys()].forEach(render));

/**
 * `figure` returns {traces, rules, onPick, ...layout}, and is called again when the colours or the size change.
 * `onPick` gets a clicked point's `customdata`.
 */
export function draw(node, figure) {
  figures.set(node, figure);
  render(node);
  sizes.observe(node);
}

export function erase(node) {
  sizes.unobserve(node);
  if (figures.delete(node)) window.Plotly.purge(node);
}
