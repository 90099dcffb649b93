// Takes a broker's export, and sends it with its forms to /risk. It is kept in memory alone.

import { Refusal } from "../api.js";
import { byId } from "../dom.js";
import { FileView } from "../file-view.js";
import { jsonIn } from "../files.js";
import { addReadingInputs } from "../form/reading.js";
import { warning, warningsOf } from "../panel.js";
import { clearAnswer, showAnswer, startAnswer } from "./answer.js";
import { COLUMNS, fillDefaults, forgetDefaults, lackedFields, readForm } from "./form.js";
import { askForNeeds, forgetMarkets, placeFaults, setMarket, startMarkets } from "./markets.js";

const INVITATION = "Drop your positions as your broker exported them, and enter the rate. You get the Greeks by " +
  "underlying, profit against spot and volatility, a margin estimate, and tonight's exercises and assignments.";
const EXAMPLE_DEFAULTS = { rate: 0.04 };

let isExampleOpen = false;

export const positions = new FileView("positions", {
  path: "risk",
  invitation: INVITATION,
  read: readForm,
  place: placeFaults,
  clear: clearAnswer,
  show(answer) {
    showAnswer(answer);
    askForNeeds(answer.underlyings);
    positions.mark(lackedFields(answer.positions));
    // That one has a banner of its own.
    const warnings = answer.warnings.filter(({ code }) => code !== "incomplete");
    return [positions.tally(answer.positions, "position"), ...warningsOf({ warnings })];
  },
});

/** Makes these contract fields the underlying's market, for this file and the next, until the user forgets it. */
export function useMarket({ underlying, market }) {
  setMarket(underlying, market, true);
  positions.ask();
}

const isObject = (value) => value?.constructor === Object;

/** Returns {table, defaults, markets, ...others}. JSON holds parts of a request, or just its markets or defaults. */
async function unpacked(given) {
  const content = await jsonIn(given);
  if (!content) return { table: given };
  const { positions: rows, ...parts } = content;
  if (rows) return { ...parts, table: new File([JSON.stringify({ positions: rows })], given.name) };
  if (parts.defaults || parts.markets) return parts;
  return Object.values(parts).every(isObject) ? { markets: parts } : { defaults: parts };
}

async function take(files, isExample) {
  const contents = await Promise.all(files.map(unpacked));
  const names = contents.flatMap(Object.keys);
  if (new Set(names).size < names.length) {
    throw new Refusal("Drop one file of positions at a time, with at most one of defaults and one of markets.");
  }
  const { table, defaults, markets, ...others } = Object.assign({}, ...contents);
  if (![defaults ?? {}, markets ?? {}, ...Object.values(markets ?? {})].every(isObject)) {
    throw new Refusal("The defaults, the markets and each market must be JSON objects.");
  }
  if (positions.isAnother(table)) {
    // The example's made-up rate must not pass to a real file.
    forgetDefaults(isExampleOpen);
    forgetMarkets();
  }
  if (table) isExampleOpen = isExample;
  if (defaults || isExample) fillDefaults(defaults ?? EXAMPLE_DEFAULTS);
  Object.entries(markets ?? {}).forEach(([underlying, market]) => setMarket(underlying, market));
  positions.open(table, Object.keys(others).map((name) => warning(`the file's “${name}” was left out.`)));
}

export function startPositions() {
  addReadingInputs(byId("positions-reading"), COLUMNS);
  startAnswer();
  startMarkets(() => positions.edited());
  positions.start(take, ["positions.csv", "markets.json"]);
}
