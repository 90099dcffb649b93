// Turns the choices that a refusal lists, such as a file's quote dates, into buttons.

import { element } from "../dom.js";
import { setEntry } from "../form/controls.js";
import { chainForm } from "./form.js";

function choicesIn({ field, message }) {
  const listed = (opening, choice) => message.split(opening)[1]?.match(choice) ?? [];
  if (field === "underlying") return listed(/one of the file's|which has/, /(?<=')[^',]+(?=')/g);
  if (field !== "valuation_date") return [];
  return listed(/quote dates:|quote times:|last trade in it/, /\d{4}-\d\d-\d\d(T[\d:.+-]+)?/g);
}

function offer(input, choice) {
  const button = element("button", { type: "button" }, choice);
  button.addEventListener("click", () => {
    input.focus({ preventScroll: true });
    setEntry(input, choice);
  });
  return button;
}

/** The fault with its buttons, and in the form's words: the service's are for callers who send `defaults`. */
export function withOffers(fault) {
  const input = chainForm.elements.namedItem(fault.field);
  const buttons = choicesIn(fault).map((choice) => offer(input, choice));
  const mend = input ? "type it here, or name its column under “Reading the file”" : "type its header here";
  const isAsked = input || chainForm.elements.namedItem(`columns.${fault.field}`);
  return {
    ...fault,
    message: isAsked ? fault.message.replace(/give it as a default[^(]*/, `${mend} `).trim() : fault.message,
    offers: buttons.length ? [element("span", { class: "offers" }, ...buttons)] : [],
  };
}
