// Reads the fields that the forms share: numbers or curves, dividends and events.

import { number, percentFrom, time, Unreadable } from "./parse.js";
import { filledRows } from "./rows.js";

const READERS = { volatility: percentFrom(0, 1000), rate: percentFrom(-100, 100) };

/** Returns {read, faults}: `read` gives one field's value, or adds to `faults` and gives undefined. */
export function fieldReader(entries) {
  const faults = [];
  const read = (field, reader, isRequired = true, typed = entries.get(field)) => {
    const text = typed?.trim();
    try {
      if (text) return reader(text);
      if (isRequired) throw new Unreadable("is required");
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      faults.push({ field, message: error.message });
    }
    return undefined;
  };
  return { read, faults };
}

/** The curve if it has a point, and otherwise the number. */
export function readLevel(entries, read, field, isRequired = true) {
  const level = field === "volatility" ? "volatility" : "rate";
  const curve = filledRows(entries, field).map(([date, text], index) => ({
    time: read(`${field}.${index}.time`, time, true, date),
    [level]: read(`${field}.${index}.${level}`, READERS[level], true, text),
  }));
  return curve.length ? curve : read(field, READERS[level], isRequired);
}

function share(text) {
  const decimal = percentFrom(-Infinity, Infinity)(text);
  if (decimal < 0 || decimal >= 1) throw new Unreadable("must be from 0% to below 100%");
  return decimal;
}

/** A chain can fit a size that is left out. */
export function readDividends(entries, read, needsSize = true) {
  const dividends = filledRows(entries, "dividends").map(([date, amount, proportion], index) => ({
    time: read(`dividends.${index}.time`, time, true, date),
    amount: read(`dividends.${index}.amount`, number, needsSize && !proportion.trim(), amount),
    proportion: read(`dividends.${index}.proportion`, share, false, proportion),
  }));
  return dividends.length ? dividends : undefined;
}

export function readEvents(entries, read, needsSize = true) {
  const events = filledRows(entries, "events").map(([date, move], index) => ({
    time: read(`events.${index}.time`, time, true, date),
    move: read(`events.${index}.move`, percentFrom(0, 200), needsSize, move),
  }));
  return events.length ? events : undefined;
}
