// Shows a /risk answer. The charts and the list of positions are of the total, or of one underlying.

import { draw, erase } from "../charts.js";
import { atMost } from "../columns.js";
import { byId, element } from "../dom.js";
import { showColumns } from "../files.js";
import { amount, counted } from "../format.js";
import { dayName, heatFigure, profitFigure } from "./figures.js";
import { showPositions, showSums, showTonight } from "./tables.js";

const view = byId("positions-answer");
const [profit, heat] = ["profit", "heat"].map((id) => byId(id).querySelector(".chart"));
const [underlyingPicker, dayPicker] = ["shown-underlying", "shown-day"].map(byId);
const tableIn = (id) => byId(id).querySelector("table");
let answer;

const shownSums = () => answer.underlyings[underlyingPicker.selectedIndex - 1] ?? answer.total;
const subjectOf = (sums) => `${sums.underlying ?? "All positions"}${sums.is_complete ? "" : " (incomplete)"}`;

function showHeat() {
  const [sums, { scenarios }, day] = [shownSums(), answer, dayPicker.selectedIndex];
  draw(heat, () => heatFigure(sums, scenarios, day));
  byId("heat-note").textContent = `${subjectOf(sums)}: from ${amount(Math.min(...sums.pnl[day].flat()))} to ` +
    `${amount(Math.max(...sums.pnl[day].flat()))}.`;
}

function showUnderlying() {
  const [sums, { scenarios, total, positions }] = [shownSums(), answer];
  const rows = positions.filter(({ underlying }) => sums === total || underlying === sums.underlying);
  draw(profit, () => profitFigure(sums, scenarios));
  showHeat();
  byId("profit-note").textContent = `${subjectOf(sums)}, against today's model value, at unchanged volatility.`;
  byId("held-note").textContent = `${counted(rows.length, "position")}` +
    `${sums === total ? "" : ` on ${sums.underlying}`}, with errors and warnings first.${atMost(rows.length)}`;
  showPositions(tableIn("held"), rows);
}

function showTotal({ total, positions, underlyings, margin_rule: marginRule }) {
  const failed = positions.filter(({ error }) => error).length;
  const hasNeeds = underlyings.some(({ needs }) => needs.includes("spot"));
  byId("incomplete").textContent = total.is_complete ? "" : "Incomplete: the sums, the charts, the margin and " +
    `tonight's list lack ${failed.toLocaleString("en")} of ${counted(positions.length, "position")}. ` +
    (hasNeeds ? "Enter the missing spots under Markets." : "The list of positions, below, says why.");
  for (const cell of view.querySelectorAll("[data-total]")) cell.textContent = amount(total[cell.dataset.total]);
  byId("margin-rule").textContent = `* ${marginRule}`;
}

function showTonightsList() {
  const listed = showTonight(tableIn("tonight"), answer);
  const unknown = answer.underlyings.filter(({ needs }) => needs.includes("dividends")).length;
  tableIn("tonight").parentNode.hidden = !listed;
  byId("tonight-note").textContent = [
    listed ? atMost(listed) : "Nothing was found to exercise, to be assigned or to pin.",
    unknown && `The dividends of ${counted(unknown, "underlying")} are not entered, so calls may be missing here.`,
  ].filter(Boolean).join(" ");
}

/** What is on show stays, if the new answer has it. */
function fillPicker(picker, choices) {
  const before = picker.value;
  picker.replaceChildren(...choices.map(([value, text]) => element("option", { value }, text)));
  picker.selectedIndex = Math.max(0, choices.findIndex(([value]) => String(value) === before));
}

export function clearAnswer() {
  for (const part of view.querySelectorAll(".answer")) part.hidden = true;
  [profit, heat].forEach(erase);
  for (const table of view.querySelectorAll("table")) table.replaceChildren();
  answer = undefined;
}

export function showAnswer(given) {
  answer = given;
  for (const part of view.querySelectorAll(".answer")) part.hidden = false;
  showTotal(answer);
  byId("sums-note").textContent =
    `Delta is in shares, and $ gamma is the change in $ delta for 1% in the spot.${atMost(answer.underlyings.length)}`;
  showSums(tableIn("sums"), answer);
  showTonightsList();
  showColumns("positions-columns", answer.columns);
  const names = answer.underlyings.map(({ underlying }) => [underlying, underlying]);
  fillPicker(underlyingPicker, [["", "Total"], ...names]);
  fillPicker(dayPicker, answer.scenarios.days.map((days) => [days, dayName(days)]));
  showUnderlying();
}

export function startAnswer() {
  underlyingPicker.addEventListener("change", showUnderlying);
  dayPicker.addEventListener("change", showHeat);
}
