// The table of a priced book's rows.

import { caption, figure, percent } from "../format.js";
import { fillTable } from "../table.js";

export const MOST_SHOWN = 200;

const FIGURES = {
  "price": ["price", "early_exercise_premium", "critical_price"],
  "greeks": ["price", "delta", "gamma", "vega", "theta", "rho"],
  "implied-volatility": ["volatility"],
};

// A table's rows carry text, and a JSON book's carry objects.
function noteOn({ error, warnings }) {
  if (error) return error.detail ?? error;
  return (Array.isArray(warnings) ? warnings.map(({ message }) => message).join("; ") : warnings) || null;
}

const urgency = (row) => (row.error ? 2 : noteOn(row) ? 1 : 0);

/** Errors come first, then warnings. Returns how many rows have a warning. */
export function showRows(table, task, results) {
  const rows = results.map((row, index) => ({ ...row, place: index + 1 }));
  const idName = Object.keys(results[0] ?? {}).find((name) => name.trim().toLowerCase() === "id");
  const columns = [
    { title: "Row", key: (row) => row.place, isNumber: true },
    ...(idName ? [{ title: "Id", key: (row) => row[idName]?.toString() }] : []),
    ...FIGURES[task].map((name) => ({
      title: caption(name),
      key: (row) => row[name],
      text: (row) => (name === "volatility" ? percent(row[name], 3) : figure(row[name])),
      isNumber: true,
    })),
    { title: "Note", key: noteOn, kind: (row) => (row.error ? "error" : "warning") },
  ];
  fillTable(table, columns, rows.sort((a, b) => urgency(b) - urgency(a)).slice(0, MOST_SHOWN));
  return rows.filter((row) => urgency(row) === 1).length;
}
