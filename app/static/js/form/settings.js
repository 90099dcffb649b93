// The method's list and its settings' inputs, built from /methods.

import { byId, element } from "../dom.js";
import { caption } from "../format.js";
import { FEATURES, methodNamed, methods } from "../methods.js";

export function settingSchemas(name) {
  // `auto` is not listed, and takes the accuracy that its methods share.
  if (name === "auto") return { accuracy: settingSchemas("spectral").accuracy };
  return methodNamed(name)?.settings_schema.properties ?? {};
}

export function listMethods() {
  byId("method").append(...methods.map(({ name, summary }) => element("option", { title: summary }, name)));
}

// An input left blank is not sent, so the service's default stands.
function inputFor(id, schema) {
  const attributes = { id, name: id, title: schema.description };
  const usual = schema.default === undefined ? "automatic" : `default: ${schema.default}`;
  if (!schema.enum) return element("input", { ...attributes, placeholder: usual });
  const choices = schema.enum.map((choice) => element("option", {}, choice));
  return element("select", attributes, element("option", { value: "" }, usual), ...choices);
}

function about(method) {
  if (!method) return "";
  const taken = FEATURES.filter(({ flag, isUsedBy }) => isUsedBy && method[flag])
    .map(({ title }) => title.toLowerCase());
  const terms = taken.join(", ") || "no curves or dated dividends";
  return `${method.summary.replaceAll("`", "")} Takes ${terms}.`;
}

export function showSettings() {
  const name = byId("method").value;
  const rows = Object.entries(settingSchemas(name)).map(([setting, schema]) => {
    const id = `settings.${setting}`;
    return element("div", { class: "field" }, element("label", { for: id }, caption(setting)), inputFor(id, schema));
  });
  byId("setting-rows").replaceChildren(...rows);
  byId("method-note").textContent = about(methodNamed(name));
  byId("method").title = methodNamed(name)?.summary ?? "The most accurate fast method that takes the whole contract.";
}
