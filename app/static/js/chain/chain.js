// Takes a chain's files, and sends them with its form to /chain.

import { Refusal } from "../api.js";
import { byId } from "../dom.js";
import { FileView } from "../file-view.js";
import { jsonIn } from "../files.js";
import { addReadingInputs, forgetFile } from "../form/reading.js";
import { plain, warning, warningsOf } from "../panel.js";
import { clearAnswer, showAnswer, startAnswer } from "./answer.js";
import { chainForm, COLUMNS, fillChainForm, forgetLists, OF_ONE_FILE, readChainForm } from "./form.js";

const INVITATION = "Drop an option chain as you downloaded it, and enter the rate and the dividends. You get each " +
  "expiry's smile, the carry that the quotes imply, and what to exercise today.";
const NO_DIVIDENDS = "No dividends were entered. If there are any, enter them: they decide which calls to exercise.";

/** The example's made-up market must not pass to a real file. */
let exampleDefaults = null;

export const chain = new FileView("chain", {
  path: "chain",
  invitation: INVITATION,
  read: readChainForm,
  clear: clearAnswer,
  show(answer, { hasDividends }) {
    showAnswer(answer);
    return [chain.tally(answer.quotes, "quote"), ...warningsOf(answer), ...(hasDividends ? [] : [plain(NO_DIVIDENDS)])];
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

export function startChain() {
  addReadingInputs(byId("chain-reading"), COLUMNS);
  startAnswer();
  chain.start(take, ["chain.csv", "chain_defaults.json"]);
}
