// The exercise boundary, and other methods' laid over it.

import { Refusal } from "../api.js";
import { chartsReady, draw, erase } from "../charts.js";
import { byId, element } from "../dom.js";
import { briefly, level } from "../format.js";
import { methodNamed, methods, takes } from "../methods.js";
import { failure, Panel, plain, warningsOf } from "../panel.js";
import { asValued } from "../time.js";
import { outlook, paysTonight } from "../verdict.js";
import { boundaryFigure } from "./boundary-figure.js";
import { showHeadline } from "./quote.js";

// Ex-dates cut the curve into pieces, and each piece needs points.
const POINTS_WITH_DIVIDENDS = 200;

const chart = byId("boundary").querySelector(".chart");
const menu = byId("overlays");

function clear() {
  erase(chart);
  byId("outlook").replaceChildren();
}

export const boundary = new Panel("boundary", clear, [byId("outlook")]);

export function startOverlays(onChange) {
  const choices = methods.filter((method) => method.boundary).map(({ name, summary }) =>
    element("label", { title: summary }, element("input", { type: "checkbox", value: name }), name));
  menu.lastElementChild.append(...choices);
  menu.addEventListener("change", onChange);
  menu.addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    menu.open = false;
    menu.firstElementChild.focus();
  });
  document.addEventListener("click", ({ target }) => {
    if (!menu.contains(target)) menu.open = false;
  });
}

/** Offers the methods that take this kind of contract, and returns the ticked ones among them. */
function chosenOverlays(contract, ownMethod) {
  const boxes = [...menu.querySelectorAll("input")];
  for (const box of boxes) {
    box.parentNode.hidden = box.value === ownMethod || !takes(methodNamed(box.value), contract);
  }
  const offered = boxes.filter((box) => !box.parentNode.hidden);
  menu.hidden = !offered.length;
  return offered.filter((box) => box.checked).map((box) => box.value);
}

function whyNone(contract, { method, details }) {
  if (contract.style === "european") return "A European option has no early exercise, so it has no boundary.";
  if (details.limit === "at_expiry") return "No time is left, so there is no boundary to draw.";
  if (details.limit === "never_exercised") return "Early exercise never pays on these terms, so there is no boundary.";
  return methodNamed(method).boundary ? null : `${method} yields no boundary. Choose another method to see one.`;
}

function reading({ critical_prices: edges, perpetual_critical_price: perpetual }) {
  if (edges.every((edge) => edge == null)) return plain("Early exercise pays at none of these times.");
  const limit = perpetual == null ? "" : ` With unlimited time the critical price is ${level(perpetual)}.`;
  return plain(`Exercise when the spot is in the shaded region.${limit}`);
}

export function updateBoundary(contract, priced) {
  const names = chosenOverlays(contract, priced.method);
  const reason = whyNone(contract, priced);
  menu.hidden ||= Boolean(reason);
  if (reason) return boundary.empty(plain(reason));
  const request = { ...contract, points: contract.dividends ? POINTS_WITH_DIVIDENDS : undefined };
  const timed = asValued(contract, priced);
  boundary.run(async ({ ask }) => {
    await chartsReady();
    const answer = await ask("boundary", request);
    const notes = warningsOf(answer, priced);
    const overlays = [];
    // One at a time, so that a long list does not fill the service's queue.
    for (const method of names) {
      try {
        overlays.push(await ask("boundary", { ...request, method, settings: undefined }));
        notes.push(...warningsOf(overlays.at(-1), priced, `${method}: `));
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        notes.push(failure(`${method} is not drawn. ${briefly(error.message)}`));
      }
    }
    draw(chart, () => boundaryFigure(timed, answer, overlays));
    byId("outlook").textContent = priced.exercise_now ? "" : outlook(timed, answer);
    if (!priced.exercise_now && paysTonight(timed, answer)) {
      showHeadline(priced, "Exercise at today's last chance", true);
    }
    boundary.say(...notes, reading(answer));
  }, 100);
}
