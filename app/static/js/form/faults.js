// Puts each error beside its field.

import { byId, element } from "../dom.js";
import { dividendInput } from "./dividends.js";

const form = byId("contract");

function controlFor(field) {
  const [name, index, part] = field.split(".");
  const candidates = [
    name === "dividends" && dividendInput(index, part),
    name === "settings" && (byId(`settings.${index}`) ?? byId("method")),
    byId(name),
  ];
  return candidates.find((control) => control && form.contains(control) && !control.disabled);
}

export function clearFaults() {
  for (const note of form.querySelectorAll(".fault")) {
    for (const control of note.parentNode.querySelectorAll("[aria-invalid]")) {
      control.removeAttribute("aria-invalid");
      control.removeAttribute("aria-describedby");
    }
    note.remove();
  }
}

/** Returns the faults that belong to no field. */
export function showFaults(faults) {
  return faults.filter(({ field, message }, index) => {
    const control = controlFor(field);
    if (!control) return true;
    const row = control.closest(".field");
    const note = row.querySelector(".fault") ?? element("p", { class: "fault", id: `fault-${index}`, role: "alert" });
    const subject = row.matches(".dividend") ? `${control.getAttribute("aria-label")} ` : "";
    note.append(`${subject}${message}. `);
    row.append(note);
    control.setAttribute("aria-invalid", "true");
    control.setAttribute("aria-describedby", note.id);
    return false;
  });
}
