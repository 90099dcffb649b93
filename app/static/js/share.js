// The link that restores a contract, and the same contract as a curl command.

import { byId } from "./dom.js";
import { isKeyWanted } from "./key.js";
import { wantedView } from "./views.js";

let addressTimer;
let statusTimer;

// After the #, so a contract never reaches a proxy's log.
const linkTo = (entries) => new URL(`#${entries}`, location.href).href;

export const linkedEntries = () => (location.hash.length > 1 ? new URLSearchParams(location.hash.slice(1)) : null);

export function putInAddress(entries) {
  clearTimeout(addressTimer);
  history.replaceState(null, "", linkTo(entries));
}

/** Delayed, since browsers limit how often the address may change. */
export function keepInAddress(currentEntries) {
  clearTimeout(addressTimer);
  addressTimer = setTimeout(() => wantedView() === "contract" && putInAddress(currentEntries()), 300);
}

const shellQuoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function curlFor(contract) {
  return [
    `curl ${shellQuoted(new URL("price", location.href).href)}`,
    "-H 'Content-Type: application/json'",
    ...(isKeyWanted() ? ['-H "X-API-Key: $API_KEY"'] : []),
    `-d ${shellQuoted(JSON.stringify(contract))}`,
  ].join(" \\\n  ");
}

function announce(text) {
  byId("copied").textContent = text;
  clearTimeout(statusTimer);
  statusTimer = setTimeout(() => byId("copied").replaceChildren(), 3000);
}

async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    announce("Copied");
  } catch {
    // Over plain HTTP only localhost has a clipboard.
    byId("copy-text").value = text;
    byId("copy-dialog").showModal();
    byId("copy-text").select();
  }
}

export const copyLink = (entries) => copy(linkTo(entries));

export const copyCurl = (contract) => (contract ? copy(curlFor(contract)) : announce("Mend the marked fields first"));
