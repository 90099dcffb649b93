// The volatility that a market price implies. A volatility curve keeps its shape, and is scaled to fit.

import { byId } from "../dom.js";
import { readContract } from "../form/contract.js";
import { setEntry } from "../form/controls.js";
import { inFormWords } from "../form/faults.js";
import { contractForm } from "../form/form.js";
import { fieldReader } from "../form/market.js";
import { number } from "../form/parse.js";
import { rowInput } from "../form/rows.js";
import { figure, percent } from "../format.js";
import { failure, Panel, plain, warningsOf } from "../panel.js";

const input = byId("market_price");
const useButton = byId("use-implied");
/** What "Use" puts in the form: a number, or the levels of the curve. */
let fitted;

function show(volatility) {
  byId("implied-volatility").textContent = percent(volatility, 3);
  useButton.disabled = volatility === undefined;
}

const implied = new Panel("implied", () => show());

useButton.addEventListener("click", () => {
  const typed = (volatility, digits) => Number((100 * volatility).toPrecision(digits));
  if (Array.isArray(fitted)) {
    // More digits, or rounding could make a level total variance fall.
    fitted.forEach((level, at) => setEntry(rowInput(contractForm, "volatility", at, "volatility"), typed(level, 12)));
    input.focus();
  } else {
    setEntry(byId("volatility"), typed(fitted, 8));
    byId("volatility").focus();
  }
});

function refuse({ message, faults }) {
  const own = faults.find(({ field }) => field === "price");
  if (own) input.setAttribute("aria-invalid", "true");
  const isMarked = faults.some(({ field }) => field.startsWith("volatility_shape."));
  implied.empty(failure(isMarked ? "Mend the volatility curve." : inFormWords(own?.message ?? message)));
}

/** The curve's own volatility to expiry, on the service's clock: the one that a European priced on it implies. */
async function volatilityToExpiry(ask, { volatility: curve, expiry, valuation_date, day_count, calendar }) {
  const european = { type: "put", style: "european", spot: 100, strike: 100, rate: 0 };
  const terms = { ...european, expiry, valuation_date, day_count, calendar };
  const { price } = await ask("price", { ...terms, volatility: curve });
  return (await ask("implied-volatility", { ...terms, volatility_shape: curve, price })).volatility;
}

/** The form's flat volatility plays no part, so it may be blank. */
export function updateImplied(entries) {
  const { contract, faults } = readContract(entries);
  const own = fieldReader(entries);
  const price = own.read("price", number, false, input.value);
  input.removeAttribute("aria-invalid");
  useButton.disabled = true;
  if (own.faults.length) return refuse(own);
  if (price === undefined || faults.some(({ field }) => field !== "volatility")) return implied.empty();
  const shape = Array.isArray(contract.volatility) ? contract.volatility : undefined;
  implied.run(async ({ ask }) => {
    const request = { ...contract, volatility: undefined, volatility_shape: shape, price };
    const answer = await ask("implied-volatility", request);
    const factor = shape && answer.volatility / (await volatilityToExpiry(ask, contract));
    fitted = shape?.map((point) => factor * point.volatility) ?? answer.volatility;
    show(answer.volatility);
    const scaling = shape ? `To expiry, with the curve scaled by ${figure(factor)}. ` : "";
    implied.say(...warningsOf(answer), plain(`${scaling}Vega there is ${figure(answer.vega / 100)} per point.`));
  }, 250, refuse);
}
