// Says in words whether to exercise, and claims no more than the answer shows.

import { level, percent } from "./format.js";
import { methodNamed } from "./methods.js";
import { momentAfter, when, yearsToExpiry, yearsUntil } from "./time.js";

function region(contract, near, far) {
  if (far == null) return `at or ${contract.type === "put" ? "below" : "above"} ${level(near)}`;
  return `between ${level(Math.min(near, far))} and ${level(Math.max(near, far))}`;
}

function holdForEdge(contract, near, far, { method, intrinsic_value: payoff }) {
  const { spot } = contract;
  const sign = contract.type === "put" ? -1 : 1;
  const isPastFar = far != null && sign * (spot - far) > 0;
  if (sign * (spot - near) >= 0 && !isPastFar) {
    if (payoff === 0) return ["Hold", "The spot is at the strike, so exercise pays nothing."];
    return ["No clear verdict", `The spot is in the exercise region, ${region(contract, near, far)}, ` +
      `yet ${method} does not price the option at its payoff. Try a more accurate method.`];
  }
  const onlyWhere = `Today exercise pays only ${region(contract, near, far)}.`;
  // A Bermudan cannot wait for the spot: its next chance is another date, with another critical price.
  if (contract.style === "bermudan") return ["Hold", onlyWhere];
  const edge = isPastFar ? far : near;
  const distance = `${percent(Math.abs(edge / spot - 1), 1)} ${edge < spot ? "below" : "above"} the spot`;
  return [
    `Hold until the spot ${edge < spot ? "falls" : "rises"} to ${level(edge)}`,
    far == null ? `That is today's critical price, ${distance}.` : onlyWhere,
  ];
}

/** [headline, reason], from a /price answer. */
export function verdict(contract, answer) {
  const { critical_price: near, details: { second_critical_price: far, limit }, method } = answer;
  if (limit === "at_expiry") {
    return answer.exercise_now ? ["Exercise now", "No time is left, and the option is in the money."]
      : ["Let it expire", "No time is left, and the option is not in the money."];
  }
  if (contract.style === "european") return ["No early exercise", "A European option is exercised only at expiry."];
  if (answer.exercise_now) {
    return ["Exercise now", near == null ? `By ${method} the option is worth no more than its payoff.`
      : `The spot is in today's exercise region, ${region(contract, near, far)}.`];
  }
  if (near != null) {
    // On the exchange's clock a call may yet be exercised tonight, far below its critical price of this moment.
    const mayDropTonight = contract.calendar && contract.type === "call" && contract.dividends;
    if (!mayDropTonight) return holdForEdge(contract, near, far, answer);
    return ["Hold for now", `At this moment exercise pays only ${region(contract, near, far)}.`];
  }
  if (limit === "never_exercised") return ["Hold", "Early exercise never pays on these terms."];
  if (contract.style === "bermudan" && !contract.exercise_times?.some((time) => yearsUntil(time, contract) === 0)) {
    return ["Hold", "Today is not an exercise date."];
  }
  const wait = yearsUntil(contract.earliest_exercise, contract);
  if (wait > 0) return ["Hold", `Exercise is first allowed ${when(wait, contract)}.`];
  if (!methodNamed(method)?.boundary) {
    return ["Hold", `By ${method} exercise does not pay at this spot. This method yields no critical price.`];
  }
  if (contract.calendar) return ["Hold for now", "There is no spot at which exercise pays at this moment."];
  return ["Hold", "There is no spot at which exercise pays today."];
}

/** From a /boundary answer: whether the spot, where it stands, calls for exercise before a drop this evening. */
export function paysTonight(contract, { details, critical_prices: near, second_critical_prices: far }) {
  if (!contract.calendar || contract.type !== "call") return false;
  const { spot } = contract;
  const day = (years) => momentAfter(years, contract).slice(0, 10);
  return (details.ex_dates ?? []).some(({ time, critical_price_before: edge }) =>
    edge != null && day(time) === day(0) && spot >= edge && spot <= (far[near.indexOf(edge)] ?? Infinity));
}

/** The next date on which exercise may pay, from a /boundary answer; empty if no date stands out. */
export function outlook(contract, answer) {
  const expiry = yearsToExpiry(contract, answer);
  const { times_to_expiry: times, critical_prices: near, second_critical_prices: far } = answer;
  if (contract.style === "bermudan") {
    const next = times.findLastIndex((left, index) => left < expiry - 1e-9 && near[index] != null);
    if (next < 0) return "";
    return `Next: exercise ${when(expiry - times[next], contract)} if the spot is ` +
      `${region(contract, near[next], far[next])}.`;
  }
  const side = contract.type === "call" ? "before" : "after";
  const dates = (answer.details.ex_dates ?? []).filter((date) => date[`critical_price_${side}`] != null);
  const [next] = dates.sort((a, b) => a.time - b.time);
  if (!next) return "";
  const edge = next[`critical_price_${side}`];
  const event = contract.calendar ? "the dividend leaves the spot" : "the ex-date";
  return `Just ${side} ${event} ${when(next.time, contract)}, exercise pays ` +
    `${region(contract, edge, far[near.indexOf(edge)])}.`;
}
