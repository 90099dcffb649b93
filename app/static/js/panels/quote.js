// The price, the verdict and the Greeks.

import { byId } from "../dom.js";
import { doubtsAbout } from "../form/contract.js";
import { figure } from "../format.js";
import { Panel, plain, warning, warningsOf } from "../panel.js";
import { verdict } from "../verdict.js";

function showFigures(panel, answer = {}) {
  for (const cell of panel.root.querySelectorAll("[data-figure]")) {
    cell.textContent = figure(answer[cell.dataset.figure]);
  }
}

function showQuote(answer = {}, [headline, reason] = ["No price", ""]) {
  showFigures(quote, answer);
  byId("verdict").classList.toggle("exercise", answer.exercise_now === true);
  byId("verdict-headline").textContent = headline;
  byId("verdict-reason").textContent = reason;
  byId("ticker").firstChild.textContent = "price" in answer ? `${figure(answer.price)} · ${headline}` : headline;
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
    showQuote(answer, verdict(contract, answer));
    quote.say(...[...moreWarnings, ...doubtsAbout(contract)].map(warning), ...warningsOf(answer), provenance(answer));
    onPrice(answer);
  }, 120, onRefusal);
}

export function updateGreeks(contract, priced) {
  greeks.run(async ({ ask }) => {
    const answer = await ask("greeks", { ...contract, units: "desk" });
    showFigures(greeks, answer);
    greeks.say(...warningsOf(answer, priced));
  });
}
