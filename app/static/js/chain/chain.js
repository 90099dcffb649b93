// Sends a chain with its form to /chain, and offers the answer for download.

import { Refusal } from "../api.js";
import { chartsReady } from "../charts.js";
import { byId, element } from "../dom.js";
import { onFiles, stem } from "../files.js";
import { showState, startControls } from "../form/controls.js";
import { clearFaults, showFaults } from "../form/faults.js";
import { counted } from "../format.js";
import { failure, Panel, plain, waiting, warning, warningsOf } from "../panel.js";
import { clearAnswer, showAnswer, startAnswer } from "./answer.js";
import { addColumnInputs, chainForm, fillChainForm, forgetFile, forgetLists, readChainForm } from "./form.js";
import { withOffers } from "./offers.js";

// A chain is a lot of work to ask for at each key.
const TYPING_PAUSE = 600;
const INVITATION = "Drop an option chain as you downloaded it, and enter the rate and the dividends. You get each " +
  "expiry's smile, the carry that the quotes imply, and what to exercise today.";
const NO_DIVIDENDS = "No dividends were entered. If there are any, enter them: they decide which calls to exercise.";

const progress = byId("chain-progress");
let file;
/** The example's made-up market must not pass to a real file. */
let exampleDefaults = null;
let fileWarnings = [];

const chain = new Panel("chain-answer", () => {
  clearAnswer();
  progress.hidden = true;
});
const download = new Panel("chain-download", () => {});

function upload(parts) {
  const body = new FormData();
  Object.entries(parts).forEach(([name, text]) => body.append(name, text));
  body.append("file", file, "chain");
  return body;
}

function refuse({ message, faults }) {
  const unplaced = showFaults(chainForm, faults.map(withOffers));
  const isAllMarked = faults.length > 0 && unplaced.length === 0;
  const reason = isAllMarked ? "fill in or mend the marked fields." : message.replace(/^body: /, "");
  chain.empty(failure(`${file.name}: ${reason}`));
}

function tally({ quotes }) {
  const failed = quotes.filter((quote) => quote.error).length;
  const text = `${file.name}: ${counted(quotes.length, "quote")}, ${failed.toLocaleString("en")} with an error.`;
  return failed ? failure(text) : plain(text);
}

export function askChain(delay = 0) {
  clearFaults(chainForm);
  download.empty();
  if (!file) return chain.empty(...fileWarnings, plain(INVITATION));
  const { parts, faults, hasDividends } = readChainForm();
  if (faults.length) return refuse({ faults });
  progress.hidden = false;
  chain.say(waiting(`Working on ${file.name}…`));
  chain.run(async ({ ask }) => {
    await chartsReady();
    const answer = await ask("chain", upload(parts));
    progress.hidden = true;
    showAnswer(answer);
    chain.say(tally(answer), ...fileWarnings, ...warningsOf(answer), ...(hasDividends ? [] : [plain(NO_DIVIDENDS)]));
  }, delay, (refusal) => {
    refuse(refusal);
    chainForm.querySelector(".fault")?.scrollIntoView({ block: "nearest" });
  });
}

function save({ value: accept, dataset: { suffix } }) {
  const { parts, faults } = readChainForm();
  if (faults.length) return;
  download.say(waiting("Writing the table…"));
  download.run(async ({ exchange }) => {
    const { blob } = await exchange("chain", { body: upload(parts), accept });
    const link = element("a", { href: URL.createObjectURL(blob), download: `${stem(file)}-answer${suffix}` });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    download.say();
  });
}

/** Returns {table, defaults}. JSON holds defaults, quotes or both; its defaults go to the form, where they show. */
async function unpacked(given) {
  if (!/\.json$/i.test(given.name)) return { table: given };
  const content = await given.text().then(JSON.parse).catch(() => null);
  if (content?.constructor !== Object) throw new Refusal(`${given.name} does not hold a JSON object.`);
  if (!content.quotes) return { defaults: content };
  const { quotes, defaults, ...others } = content;
  const stated = { ...defaults, ...others };
  return { table: new File([JSON.stringify({ quotes })], given.name), defaults: Object.keys(stated).length && stated };
}

async function take(files, isExample = false) {
  const contents = await Promise.all(files.map(unpacked));
  const [tables, markets] = ["table", "defaults"].map((part) => contents.map((own) => own[part]).filter(Boolean));
  if (tables.length > 1 || markets.length > 1) {
    throw new Refusal("Drop one chain at a time, with at most one JSON file of defaults.");
  }
  const [[table], [defaults]] = [tables, markets];
  if (table && exampleDefaults) forgetLists(exampleDefaults);
  if (table && file && table.name !== file.name) forgetFile();
  const unused = defaults ? fillChainForm(defaults) : [];
  fileWarnings = unused.length ? [warning(`these defaults were left out: ${unused.join(", ")}.`)] : [];
  file = table ?? file;
  exampleDefaults = isExample ? defaults : null;
  byId("chain-name").textContent = file?.name ?? "";
  chain.empty();
  askChain();
  const missing = chainForm.querySelector("[aria-invalid]");
  if (missing) missing.focus();
  else byId("chain-summary").scrollIntoView({ block: "nearest" });
}

async function exampleFile(name) {
  const reply = await fetch(`static/examples/${name}`).catch(() => null);
  if (!reply?.ok) throw new Refusal("The example did not load.");
  return new File([await reply.blob()], `example-${name}`);
}

const openExample = async () => take(await Promise.all(["chain.csv", "chain_defaults.json"].map(exampleFile)), true);

export function startChain() {
  const report = (error) => chain.empty(failure(error.message));
  addColumnInputs();
  startAnswer();
  startControls(chainForm, () => {
    showState(chainForm);
    askChain(TYPING_PAUSE);
  });
  onFiles(byId("chain-drop"), (files) => take(files).catch(report));
  byId("chain-example").addEventListener("click", () => openExample().catch(report));
  download.root.querySelectorAll("button").forEach((button) => button.addEventListener("click", () => save(button)));
  askChain();
}
