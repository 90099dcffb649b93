// Files in, by picker or drop, and files out.

import { Refusal } from "./api.js";
import { byId, element } from "./dom.js";

/** `take` gets the files that are chosen in `zone`, or dropped anywhere while it is on show. */
export function onFiles(zone, take) {
  const picker = zone.querySelector("[type=file]");
  zone.querySelector("button").addEventListener("click", () => picker.click());
  picker.addEventListener("change", () => {
    const files = [...picker.files];
    picker.value = ""; // So that choosing the same file again, once mended, counts as a change.
    if (files.length) take(files);
  });
  // The whole page takes a drop; otherwise a near miss would make the browser open the file.
  for (const name of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files") || zone.closest("[hidden]")) return;
      event.preventDefault();
      zone.classList.toggle("ready", name === "dragover");
      if (name === "drop" && event.dataTransfer.files.length) take([...event.dataTransfer.files]);
    });
  }
}

export const stem = (file) => file.name.replace(/\.\w+$/, "");

export function save(blob, name) {
  const link = element("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** The object in a JSON file, or undefined for any other kind of file. */
export async function jsonIn(file) {
  if (!/\.json$/i.test(file.name)) return undefined;
  const content = await file.text().then(JSON.parse).catch(() => null);
  if (content?.constructor !== Object) throw new Refusal(`${file.name} does not hold a JSON object.`);
  return content;
}

export async function exampleFile(name) {
  const reply = await fetch(`static/examples/${name}`).catch(() => null);
  if (!reply?.ok) throw new Refusal("The example did not load.");
  return new File([await reply.blob()], `example-${name}`);
}

/** Says which column was read as what, in the element with this id. */
export function showColumns(id, columns = {}) {
  const pairs = Object.entries(columns).map(([field, header]) =>
    element("span", {}, `${field.replaceAll("_", " ")} ← `, element("strong", {}, header)));
  byId(id).replaceChildren(...(pairs.length ? ["Read as:", ...pairs] : []));
}
