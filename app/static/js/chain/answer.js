// Shows a /chain answer. Only one expiry's quotes are in the page at a time, so a large chain stays quick.

import { draw, erase } from "../charts.js";
import { atMost } from "../columns.js";
import { byId, element } from "../dom.js";
import { showColumns } from "../files.js";
import { BLANK, counted, level, percent } from "../format.js";
import { byExpiry, expiryName } from "./expiries.js";
import { smileFigure, termFigure } from "./figures.js";
import { isBetterSold, showExercises, showFitted, showQuotes, showRefused } from "./tables.js";

const chartIn = (id) => byId(id).querySelector(".chart");
const [smile, volatilities, carry] = ["smile", "term-volatility", "term-carry"].map(chartIn);
const picker = byId("chain-expiry");
const tableIn = (id) => byId(id).querySelector("table");
let expiries = [];
let hasSurface = false;

function showExpiry(index) {
  const expiry = expiries[index];
  picker.selectedIndex = index;
  byId("earlier-expiry").disabled = index === 0;
  byId("later-expiry").disabled = index === expiries.length - 1;
  draw(smile, () => smileFigure(expiry, hasSurface, byId("all-strikes").checked));
  draw(volatilities, () => termFigure(expiries, expiry, "volatility", "At the forward", showExpiry));
  draw(carry, () => termFigure(expiries, expiry, "dividend_yield", "Yield to expiry", showExpiry));
  byId("smile-note").textContent = `Volatility ${percent(expiry.volatility)} at the forward, yield ` +
    `${percent(expiry.dividend_yield)}${expiry.is_fitted ? "" : " (not fitted)"}, inside the spread ` +
    `${percent(expiry.inside_spread, 1)}. Click a mid to open its quote; a pale one is in the money or one-sided.`;
  byId("quotes-title").textContent = `Quotes for ${expiryName(expiry)}`;
  byId("quotes-note").textContent =
    `Click a strike to open it as a contract. Vega is per point and theta per day.${atMost(expiry.quotes.length)}`;
  showQuotes(tableIn("chain-quotes"), expiry);
}

function showSummary(answer) {
  const texts = {
    underlying: answer.underlying,
    valuation_date: answer.valuation_date?.replace(/T(\d\d:\d\d):00/, " $1 "),
    spot: level(answer.spot),
    implied_spot: level(answer.implied_spot),
    all_inside_spread: percent(answer.all_inside_spread, 1),
    inside_spread: percent(answer.inside_spread, 1),
  };
  for (const cell of byId("chain").querySelectorAll("[data-summary]")) {
    cell.textContent = texts[cell.dataset.summary] ?? BLANK;
  }
  showColumns("chain-columns", answer.columns);
}

function showExerciseList() {
  const listed = showExercises(tableIn("chain-exercise"), expiries);
  const unjudged = expiries.flatMap(({ quotes }) => quotes).filter((quote) => quote.exercise_today == null).length;
  tableIn("chain-exercise").parentNode.hidden = !listed.length;
  byId("exercise-note").textContent = [
    listed.length ? `For ${counted(listed.length, "option")}, exercising at today's last chance beats holding.`
      : "Nothing: no option was found for which exercising today beats holding.",
    listed.some(isBetterSold) && "* Selling at the bid pays more still.",
    unjudged && `${counted(unjudged, "quote")} could not be judged.`,
  ].filter(Boolean).join(" ");
}

export function clearAnswer() {
  for (const part of byId("chain").querySelectorAll(".answer")) part.hidden = true;
  [smile, volatilities, carry].forEach(erase);
  for (const table of byId("chain").querySelectorAll("table")) table.replaceChildren();
  expiries = [];
}

/** The expiry on show stays, if the new answer has it. */
export function showAnswer(answer) {
  const sorted = byExpiry(answer);
  const { refused } = sorted;
  const before = picker.value;
  expiries = sorted.expiries;
  for (const part of byId("chain").querySelectorAll(".answer")) part.hidden = part.matches(".card") && !expiries.length;
  hasSurface = "surface" in answer;
  showSummary(answer);
  byId("chain-fitted").hidden = !showFitted(tableIn("chain-fitted"), answer).length;
  byId("chain-refused").hidden = !refused.length;
  byId("refused-note").textContent = `${counted(refused.length, "quote")} could not be used.${atMost(refused.length)}`;
  showRefused(tableIn("chain-refused"), refused);
  picker.replaceChildren(...expiries.map((own) => element("option", { value: own.expiry }, expiryName(own))));
  if (!expiries.length) return;
  showExerciseList();
  const kept = expiries.findIndex(({ expiry }) => String(expiry) === before);
  showExpiry(kept >= 0 ? kept : Math.max(0, expiries.findIndex(({ volatility }) => volatility != null)));
}

export function startAnswer() {
  for (const control of [picker, byId("all-strikes")]) {
    control.addEventListener("change", () => showExpiry(picker.selectedIndex));
  }
  byId("earlier-expiry").addEventListener("click", () => showExpiry(picker.selectedIndex - 1));
  byId("later-expiry").addEventListener("click", () => showExpiry(picker.selectedIndex + 1));
}
