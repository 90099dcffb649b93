// A small form for each underlying whose market is given or lacks something.

import { byId, element } from "../dom.js";
import { entriesIn, fillControls, startControls } from "../form/controls.js";
import { entriesOf } from "../form/entries.js";
import { showFaults } from "../form/faults.js";
import { fieldReader, readDividends } from "../form/market.js";
import { number } from "../form/parse.js";
import { addButton } from "../form/rows.js";

// The others are a click away, in the table of sums.
const MOST_ASKED = 30;
const REQUESTS = { spot: "The file gives no spot; type it here", dividends: "Add its dividends, or tick None" };

const card = byId("markets");
/** Each is {name, form, others, isLasting}, where `others` are the fields that the form has no place for. */
const markets = new Map();
let formsMade = 0;
let onEdit;

/** As the service matches names, so that BRK.B and brk/b share a form. */
const keyOf = (name) => name.toUpperCase().replace(/^[$^.]+|[\s./-]/g, "");

export function alsoSent(fields) {
  const names = Object.keys(fields).join(", ").replaceAll("_", " ");
  return names && `Also sent: ${names}.`;
}

function forget(name) {
  markets.get(keyOf(name))?.form.remove();
  markets.delete(keyOf(name));
  card.hidden = !markets.size;
}

function newForm(name, others) {
  const id = `market-${formsMade += 1}`;
  const remove = element("button", { type: "button", class: "link", "aria-label": `Forget ${name}` }, "Forget");
  const form = element("form", { id, "aria-label": `Market of ${name}`, autocomplete: "off" },
    element("header", {}, element("strong", {}, name), remove),
    element("label", { class: "field" }, "Spot",
      element("input", { name: "spot", placeholder: "from the file", inputmode: "decimal" })),
    element("div", { class: "field" }, "Dividends", element("span", { class: "with-button" },
      element("button", { type: "button", "data-add": "dividends", "aria-label": "Add a dividend" }, "Add one"),
      element("label", {}, element("input", { type: "checkbox" }), "None"))),
    element("div", { "data-rows": "dividends" }),
    element("p", { class: "hint" }, alsoSent(others)));
  // Enter submits a form that has one input, which would put its value in the address.
  form.addEventListener("submit", (event) => event.preventDefault());
  remove.addEventListener("click", () => {
    forget(name);
    byId("positions-form").elements.valuation_date.focus({ preventScroll: true });
    onEdit();
  });
  startControls(form, onEdit);
  return form;
}

const noneBox = (form) => form.querySelector("[type=checkbox]");

/** A lasting market outlives the file. Returns its form. */
export function setMarket(name, { spot, dividends, ...others }, isLasting = false) {
  forget(name);
  const form = newForm(name, others);
  const isListed = Array.isArray(dividends);
  fillControls(form, entriesOf({ spot, dividends }));
  noneBox(form).checked = isListed && !dividends.length;
  // What is no list goes as it came, for the service to refuse.
  markets.set(keyOf(name), { name, form, others: isListed ? others : { ...others, dividends }, isLasting });
  card.lastChild.append(form);
  card.hidden = false;
  return form;
}

const formOf = (name) => markets.get(keyOf(name))?.form ?? setMarket(name, {});

export function forgetMarkets() {
  for (const { name, isLasting } of markets.values()) if (!isLasting) forget(name);
}

/** Returns {markets, faults}. Blank markets are left out. */
export function readMarkets() {
  const [stated, allFaults] = [[], []];
  for (const { name, form, others } of markets.values()) {
    const entries = entriesIn(form);
    const { read, faults } = fieldReader(entries);
    const listed = readDividends(entries, read);
    if (listed) noneBox(form).checked = false;
    noneBox(form).disabled = Boolean(listed);
    const dividends = listed ?? (noneBox(form).checked ? [] : others.dividends);
    const market = { ...others, spot: read("spot", number, false), dividends };
    if (Object.values(market).some((value) => value !== undefined)) stated.push([name, market]);
    allFaults.push(...faults.map((fault) => ({ ...fault, field: `markets.${name}.${fault.field}` })));
  }
  return { markets: Object.fromEntries(stated), faults: allFaults };
}

/** Shows the markets' faults, and returns the others. */
export function placeFaults(faults) {
  const placed = new Set();
  for (const { name, form } of markets.values()) {
    const prefix = `markets.${name}.`;
    const own = faults.filter(({ field }) => field.startsWith(prefix))
      .map((fault) => ({ ...fault, field: fault.field.slice(prefix.length), fault }));
    const unplaced = showFaults(form, own);
    own.filter((each) => !unplaced.includes(each)).forEach(({ fault }) => placed.add(fault));
  }
  return faults.filter((fault) => !placed.has(fault));
}

/** A missing spot leaves positions out, so those come first. */
export function askForNeeds(underlyings) {
  const lacking = underlyings.filter(({ needs }) => needs.length)
    .sort((a, b) => b.needs.includes("spot") - a.needs.includes("spot"));
  for (const { underlying, needs } of lacking.slice(0, MOST_ASKED)) {
    showFaults(formOf(underlying), needs.map((field) => ({ field, message: REQUESTS[field] })));
  }
}

export function goToMarket(name, field) {
  const form = formOf(name);
  (field === "spot" ? form.elements.spot : addButton(form, field)).focus();
}

export function startMarkets(action) {
  onEdit = action;
}
