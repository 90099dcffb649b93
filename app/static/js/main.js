// Joins the contract form to the panels. The price goes first, and the heavier answers follow only if there is one.

import { chain, startChain } from "./chain/chain.js";
import { byId } from "./dom.js";
import { readContract } from "./form/contract.js";
import { clearFaults, showFaults } from "./form/faults.js";
import { contractForm, currentEntries, exampleEntries, fillForm, startForm } from "./form/form.js";
import { onKey } from "./key.js";
import { loadMethods } from "./methods.js";
import { failure } from "./panel.js";
import { priceBook, startBook } from "./panels/book.js";
import { boundary, startOverlays, updateBoundary } from "./panels/boundary.js";
import { resetComparison, runComparison } from "./panels/compare.js";
import { showFeatures } from "./panels/features.js";
import { updateImplied } from "./panels/implied.js";
import { greeks, quote, updateGreeks, updateQuote } from "./panels/quote.js";
import { updateValue, value } from "./panels/value.js";
import { positions, startPositions } from "./positions/positions.js";
import { copyCurl, copyLink, keepInAddress, linkedEntries, putInAddress } from "./share.js";
import { localDate } from "./time.js";
import { showView, VIEWS, wantedView } from "./views.js";

const followers = [greeks, boundary, value];
/** {contract, answer} while the price on show is the form's. */
let priced = null;
let linkWarnings = [];

function refuse({ message, faults }) {
  const unplaced = showFaults(contractForm, faults);
  const isAllMarked = faults.length > 0 && unplaced.length === 0;
  quote.empty(failure(isAllMarked ? "Mend the marked fields." : message));
  followers.forEach((panel) => panel.empty());
}

function refresh() {
  const entries = currentEntries();
  const { contract, faults } = readContract(entries);
  priced = null;
  clearFaults(contractForm);
  resetComparison(false);
  updateImplied(entries);
  if (faults.length) return refuse({ faults });
  followers.forEach((panel) => panel.outdate());
  updateQuote(contract, linkWarnings, (answer) => {
    priced = { contract, answer };
    resetComparison(true);
    for (const update of [updateGreeks, updateBoundary, updateValue]) update(contract, answer);
  }, refuse);
}

function onEdit(name) {
  keepInAddress(currentEntries);
  if (name === "market_price") updateImplied(currentEntries());
  else refresh();
}

function openLink() {
  showView();
  if (wantedView() !== "contract") return;
  const unused = fillForm(linkedEntries() ?? exampleEntries());
  linkWarnings = unused.length ? [`these parts of the link were left out: ${unused.join(", ")}.`] : [];
  refresh();
}

// A page left open overnight must say that its valuation date has passed.
function refreshEachDay() {
  let day = localDate();
  setInterval(() => {
    if (day === localDate()) return;
    day = localDate();
    refresh();
  }, 10_000);
}

function startViews() {
  for (const view of Object.keys(VIEWS)) {
    byId(`show-${view}`).addEventListener("click", () => {
      if (wantedView() === view) return;
      if (wantedView() === "contract") putInAddress(currentEntries());
      location.hash = view === "contract" ? currentEntries() : view;
    });
  }
}

function start() {
  startForm(onEdit);
  startOverlays(() => priced && updateBoundary(priced.contract, priced.answer));
  startBook();
  startChain();
  startPositions();
  startViews();
  showFeatures();
  onKey(() => {
    refresh();
    priceBook();
    chain.ask();
    positions.ask();
  });
  byId("run-compare").addEventListener("click", () => runComparison(priced.contract));
  byId("copy-link").addEventListener("click", () => copyLink(currentEntries()));
  byId("copy-curl").addEventListener("click", () => {
    const { contract, faults } = readContract(currentEntries());
    copyCurl(faults.length ? null : contract);
  });
  window.addEventListener("hashchange", openLink);
  refreshEachDay();
  fillForm(exampleEntries());
  openLink();
}

loadMethods().then(start, (error) => quote.empty(failure(`${error.message} Reload the page to try again.`)));
