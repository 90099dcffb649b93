// The API key. It lives in its field alone: not in storage, links or copied text.

import { byId } from "./dom.js";

/** A header holds bytes, so the key goes as UTF-8. */
export const apiKey = () => String.fromCharCode(...new TextEncoder().encode(byId("key").value.trim()));

export const isKeyWanted = () => !byId("key-form").hidden;

export function askForKey() {
  if (isKeyWanted()) return;
  byId("key-form").hidden = false;
  byId("key").focus();
}

export function onKey(action) {
  byId("key-form").addEventListener("submit", (event) => {
    event.preventDefault();
    action();
  });
}
