// Puts each error beside its field.

import { element } from "../dom.js";
import { asPercent } from "./entries.js";
import { addButton, rowInput } from "./rows.js";

function controlFor(form, field) {
  const [name, index, part] = field.split(".");
  const named = (own) => form.querySelector(`[name="${CSS.escape(own)}"]`);
  const candidates = [
    /^\w+\.\d+/.test(field) && rowInput(form, CSS.escape(name), index, part),
    named(field),
    name === "settings" && named("method"),
    named(name),
    addButton(form, CSS.escape(name)),
    named(`columns.${name}`),
  ];
  return candidates.find((control) => control && !control.disabled);
}

/** The service counts points from 0 and speaks in decimals; the form counts from 1 and takes percent. */
export function inFormWords(message) {
  const percent = (decimal) => `${asPercent(Number(decimal))}%`;
  return message
    .replace(/\b(?:volatility|rate|dividend_yield)\.(\d+)\b(?!\.\w)/g, (_, at) => `point ${Number(at) + 1}`)
    .replace(/(?<=point \d+ \(|this volatility to at least )[\d.]+(?:e-?\d+)?/g, percent);
}

export function clearFaults(form) {
  for (const note of form.querySelectorAll(".fault")) {
    for (const control of note.parentNode.querySelectorAll("[aria-invalid]")) {
      control.removeAttribute("aria-invalid");
      control.removeAttribute("aria-describedby");
    }
    note.remove();
  }
}

/** Returns the faults that belong to no field. A fault's `offers` are elements to show after its message. */
export function showFaults(form, faults) {
  return faults.filter(({ field, message, offers = [] }, index) => {
    const control = controlFor(form, field);
    if (!control) return true;
    const row = control.closest(".field");
    const id = `${form.id}-fault-${index}`;
    const note = row.querySelector(".fault") ?? element("p", { class: "fault", id, role: "alert" });
    const subject = row.matches(".row") ? `${control.getAttribute("aria-label")}: ` : "";
    note.append(`${subject}${inFormWords(message)}. `, ...offers);
    row.append(note);
    row.closest("details")?.setAttribute("open", "");
    control.setAttribute("aria-invalid", "true");
    control.setAttribute("aria-describedby", note.id);
    return false;
  });
}
