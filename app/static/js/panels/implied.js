// The volatility that a market price implies.

import { byId } from "../dom.js";
import { fieldReader, readContract } from "../form/contract.js";
import { number } from "../form/parse.js";
import { figure, percent } from "../format.js";
import { failure, Panel, plain, warningsOf } from "../panel.js";

const input = byId("market_price");
const useButton = byId("use-implied");

function show(volatility) {
  byId("implied-volatility").textContent = percent(volatility, 3);
  useButton.disabled = volatility === undefined;
  useButton.value = Number((100 * volatility).toPrecision(8));
}

const implied = new Panel("implied", () => show());

useButton.addEventListener("click", () => {
  byId("volatility").value = useButton.value;
  byId("volatility").dispatchEvent(new Event("input", { bubbles: true }));
  byId("volatility").focus();
});

function refuse({ message, faults }) {
  const own = faults.find(({ field }) => field === "price");
  if (own) input.setAttribute("aria-invalid", "true");
  implied.empty(failure(own?.message ?? message));
}

/** The form's own volatility plays no part, so it may be blank. */
export function updateImplied(entries) {
  const { contract, faults } = readContract(entries);
  const own = fieldReader(entries);
  const price = own.read("price", number, false, input.value);
  input.removeAttribute("aria-invalid");
  useButton.disabled = true;
  if (own.faults.length) return refuse(own);
  if (price === undefined || faults.some(({ field }) => field !== "volatility")) return implied.empty();
  implied.run(async ({ ask }) => {
    const answer = await ask("implied-volatility", { ...contract, volatility: undefined, price });
    show(answer.volatility);
    implied.say(...warningsOf(answer), plain(`Vega there is ${figure(answer.vega / 100)} per point.`));
  }, 250, refuse);
}
