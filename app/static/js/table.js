// A table that sorts by any column.

import { element } from "./dom.js";

function sorted(rows, { key }, direction) {
  const order = (a, b) => (typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b);
  const present = rows.filter((row) => key(row) != null).sort((a, b) => direction * order(key(a), key(b)));
  return [...present, ...rows.filter((row) => key(row) == null)];
}

const cell = ({ key, text = key, kind, isNumber }, row) =>
  element("td", { class: isNumber ? "number" : kind?.(row) }, text(row) ?? "");

export const tableRow = (columns, row) => element("tr", {}, ...columns.map((column) => cell(column, row)));

/**
 * A column has a `title`, `key(row)` to sort by, and optionally `text(row)`, `kind(row)` and `isNumber`.
 * Rows without a key come last in either direction.
 */
export function fillTable(table, columns, rows, firstSort) {
  const body = element("tbody");
  const show = (ordered) => body.replaceChildren(...ordered.map((row) => tableRow(columns, row)));

  const heads = columns.map((column) => {
    const button = element("button", { type: "button" }, column.title);
    const head = element("th", { scope: "col", class: column.isNumber ? "number" : null }, button);
    button.addEventListener("click", () => {
      const ascends = head.getAttribute("aria-sort") !== "ascending";
      heads.forEach((other) => other.removeAttribute("aria-sort"));
      head.setAttribute("aria-sort", ascends ? "ascending" : "descending");
      show(sorted(rows, column, ascends ? 1 : -1));
    });
    return head;
  });
  table.replaceChildren(element("thead", {}, element("tr", {}, ...heads)), body);
  if (firstSort === undefined) show(rows);
  else heads[firstSort].firstChild.click();
}
