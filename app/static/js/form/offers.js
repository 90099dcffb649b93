// Turns the choices that a refusal lists, such as a file's quote dates, into buttons.

import { element } from "../dom.js";
import { setEntry } from "./controls.js";

function choicesIn({ field, message }) {
  const listed = (opening, choice) => message.split(opening)[1]?.match(choice) ?? [];
  if (field === "underlying") return listed(/one of the file's|which has/, /(?<=')[^',]+(?=')/g);
  if (field !== "valuation_date") return [];
  return listed(/quote dates:|quote times:|last trade in it/, /\d{4}-\d\d-\d\d(T[\d:.+-]+)?/g);
}

function offer(input, choice, title = choice) {
  const button = element("button", { type: "button" }, title);
  button.addEventListener("click", () => {
    input.focus({ preventScroll: true });
    setEntry(input, choice);
  });
  return button;
}

/** The fault with its buttons, and in the form's words: the service's are for callers who send `defaults`. */
export function withOffers(form, fault) {
  const input = form.elements.namedItem(fault.field);
  const buttons = choicesIn(fault).map((choice) => offer(input, choice));
  if (input?.name === "smile") buttons.push(offer(input, "quotes", "Go on without a surface"));
  const mend = input ? "type it here, or name its column under “Reading the file”" : "type its header here";
  const isAsked = input || form.elements.namedItem(`columns.${fault.field}`);
  const worded = fault.message
    .replace(", or leave smile as quotes", "")
    .replace(/give it as a default, or in each underlying's market/, "type it here")
    .replace(/give it as a default[^(]*|(?<=has no column; )name the column with columns.*/, `${mend} `);
  return {
    ...fault,
    message: isAsked ? worded.trim() : fault.message,
    offers: buttons.length ? [element("span", { class: "offers" }, ...buttons)] : [],
  };
}
