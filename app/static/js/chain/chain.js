// Takes a chain's files, and sends them with its form to /chain.

import { Refusal } from "../api.js";
import { byId } from "../dom.js";
import { FileView } from "../file-view.js";
import { jsonIn } from "../files.js";
import { setEntry } from "../form/controls.js";
import { addReadingInputs, forgetFile } from "../form/reading.js";
import { warning } from "../panel.js";
import { useMarket } from "../positions/positions.js";
import { clearAnswer, showAnswer, startAnswer } from "./answer.js";
import { chainForm, COLUMNS, fillChainForm, forgetLists, OF_ONE_FILE, readChainForm } from "./form.js";
import { showWarnings } from "./warnings.js";

const INVITATION = "Drop an option chain as you downloaded it, and enter the rate. You get an arbitrage-free " +
  "surface, the carry and dividends that the quotes imply, and what to exercise today.";

/** The example's made-up market must not pass to a real file. */
let exampleDefaults = null;
let surface = null;

export const chain = new FileView("chain", {
  path: "chain",
  invitation: INVITATION,
  read: readChainForm,
  clear: clearAnswer,
  show(answer, { defaults }) {
    showAnswer(answer);
    showWarnings(answer);
    byId("dividend-offer").hidden = Boolean(defaults.dividends) || defaults.cost_of_carry !== undefined;
    surface = answer.surface;
    byId("chain-surface").hidden = !surface;
    byId("surface-underlying").value = answer.underlying ?? "";
    return [chain.tally(answer.quotes, "quote")];
  },
});

/** Returns {table, defaults}. JSON holds defaults, quotes or both; its defaults go to the form, where they show. */
async function unpacked(given) {
  const content = await jsonIn(given);
  if (!content) return { table: given };
  if (!content.quotes) return { defaults: content };
  const { quotes, defaults, ...others } = content;
  const stated = { ...defaults, ...others };
  return { table: new File([JSON.stringify({ quotes })], given.name), defaults: Object.keys(stated).length && stated };
}

async function take(files, isExample) {
  const contents = await Promise.all(files.map(unpacked));
  const [tables, markets] = ["table", "defaults"].map((part) => contents.map((own) => own[part]).filter(Boolean));
  if (tables.length > 1 || markets.length > 1) {
    throw new Refusal("Drop one chain at a time, with at most one JSON file of defaults.");
  }
  const [[table], [defaults]] = [tables, markets];
  if (table && exampleDefaults) forgetLists(exampleDefaults);
  if (chain.isAnother(table)) forgetFile(chainForm, OF_ONE_FILE);
  const unused = defaults ? fillChainForm(defaults) : [];
  exampleDefaults = isExample ? defaults : null;
  chain.open(table, unused.length ? [warning(`these defaults were left out: ${unused.join(", ")}.`)] : []);
}

/** While an answer is on its way, the surface at hand is not the form's. */
const isCurrent = () => byId("chain-answer").dataset.state === "current";

function saveSurface() {
  if (isCurrent()) chain.save(new Blob([JSON.stringify(surface)], { type: "application/json" }), "surface.json");
}

function sendSurface(event) {
  event.preventDefault();
  if (!isCurrent()) return;
  useMarket({ underlying: byId("surface-underlying").value.trim(), market: surface });
  location.hash = "positions";
}

export function startChain() {
  byId("save-surface").addEventListener("click", saveSurface);
  byId("chain-surface").addEventListener("submit", sendSurface);
  byId("dividend-offer").querySelector("button").addEventListener("click", () => {
    chainForm.elements.dividends.focus({ preventScroll: true });
    setEntry(chainForm.elements.dividends, "implied");
  });
  addReadingInputs(byId("chain-reading"), COLUMNS);
  startAnswer();
  chain.start(take, ["chain.csv", "chain_defaults.json"]);
}
