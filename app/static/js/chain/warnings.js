// A chain's warnings, folded under one line that says what to do.

import { byId, element } from "../dom.js";
import { counted } from "../format.js";
import { warningsOf } from "../panel.js";

const MOST_STEPS = 2;
/** Each step with the codes that call for it. Causes come before the symptoms that they would cure. */
const STEPS = [
  ["check that the rates are in percent", "looks_like_percentage"],
  ["enter the missing dividends", "missing_dividend"],
  ["no dividend was found, so enter any that you know of", "no_dividend_found"],
  ["check the dividends", "doubtful_dividend"],
  ["add the earnings date", "unnamed_event"],
  ["check the spot", "spot_differs", "spot_not_fitted", "yield_at_limit", "large_yield"],
  ["check the rate and dividends", "poor_fit", "quotes_conflict", "fit_not_converged"],
  ["enter the next dividend if you know it", "uncertain_dividend"],
  ["enter the event's move if you know it", "uncertain_event"],
  ["rely only on the well-quoted expiries", "too_few_pairs", "thin_smile", "one_expiry"],
  ["use a file with bids and asks", "no_spreads"],
];

export function showWarnings(answer) {
  const [root, lines] = [byId("chain-warnings"), warningsOf(answer)];
  const steps = STEPS.filter(([, ...codes]) => answer.warnings.some(({ code }) => codes.includes(code)));
  const advice = steps.slice(0, MOST_STEPS).map(([step]) => step).join(", then ") || "open to see what was assumed";
  root.hidden = !lines.length;
  root.querySelector("summary").textContent = `${counted(lines.length, "warning")}: ${advice}.`;
  root.querySelector("ul").replaceChildren(...lines.map(({ text }) => element("li", {}, text)));
}
