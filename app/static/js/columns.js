// The columns that tables of answers share, and how many rows they show.

import { element } from "./dom.js";
import { BLANK } from "./format.js";

export const MOST_SHOWN = 1000;

export const atMost = (count) =>
  (count > MOST_SHOWN ? ` The first ${MOST_SHOWN} are listed; the download has all.` : "");

/** Four decimals throughout, so that a column reads down. */
export const fixed = (value) => value?.toFixed(4).replace(/^-(?=[0.]+$)/, "") ?? BLANK;
export const money = (price) => fixed(price).replace(/(?<=\.\d\d)00$/, "");

export const numbers = (title, field, write) =>
  ({ title, key: (row) => row[field], text: (row) => write(row[field]), isNumber: true });

// Warnings repeat from row to row, so each is named, and its full text is a click away.
function noteOn({ error, warnings }) {
  if (error) return error.detail;
  if (!warnings.length) return null;
  const names = warnings.map(({ code }) => code.replaceAll("_", " ")).join(", ");
  return element("details", {}, element("summary", {}, names), warnings.map(({ message }) => message).join("; "));
}

export const NOTE = {
  title: "Note", key: (row) => row.error?.detail ?? row.warnings[0]?.code, text: noteOn,
  kind: (row) => (row.error ? "error" : "warning"),
};
