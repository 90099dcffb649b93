// The price, the verdict and the Greeks.

import { byId } from "../dom.js";
import { doubtsAbout } from "../form/contract.js";
import { figure } from "../format.js";
import { Panel, plain, warning, warningsOf } from "../panel.js";
import { asValued } from "../time.js";
import { verdict } from "../verdict.js";

function showFigures(panel, answer = {}) {
  for (const cell of panel.root.querySelectorAll("[data-figure]")) {
    cell.textContent = figure(answer[cell.dataset.figure]);
  }
}

export function showHeadline(answer, headline, isExercised = answer.exercise_now === true) {
  byId("verdict").classList.toggle("exercise", isExercised);
  byId("verdict-headline").textContent = headline;
  byId("ticker").firstChild.textContent = "price" in answer ? `${figure(answer.price)} · ${headline}` : headline;
}

function showQuote(answer = {}, [headline, reason] = ["No price", ""]) {
  showFigures(quote, answer);
  showHeadline(answer, headline);
  byId("verdict-reason").textContent = reason;
}

export const quote = new Panel("quote", () => showQuote());
export const greeks = new Panel("greeks", () => showFigures(greeks));

function provenance({ method, settings }) {
  const used = Object.entries(settings).filter(([, value]) => value != null);
  return plain([`Priced by ${method}`, ...used.map(([name, value]) => `${name} ${value}`)].join(" · "));
}

/** `onPrice` gets the answer once it is shown. */
export function updateQuote(contract, moreWarnings, onPrice, onRefusal) {
  quote.run(async ({ ask }) => {
    const answer = await ask("price", contract);
    const timed = asValued(contract, answer);
    showQuote(answer, verdict(timed, answer));
    const doubts = [...moreWarnings, ...doubtsAbout(contract, timed)];
    quote.say(...doubts.map(warning), ...warningsOf(answer), provenance(answer));
    onPrice(answer);
  }, 120, onRefusal);
}

export function updateGreeks(contract, priced) {
  greeks.run(async ({ ask }) => {
    const request = { ...contract, units: "desk" };
    const notes = [];
    const answer = await ask("greeks", { ...request, order: 2 }).catch((error) => {
      if (error.code !== "too_much_work") throw error;
      notes.push(plain("Vanna, volga and charm are too much work at these settings."));
      return ask("greeks", request);
    });
    showFigures(greeks, answer);
    greeks.say(...warningsOf(answer, priced), ...notes);
  });
}
