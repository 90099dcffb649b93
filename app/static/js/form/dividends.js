// The rows of cash dividends.

import { byId, element } from "../dom.js";

const rows = byId("dividend-rows");

export function addDividend(date = "", amount = "") {
  const remove = element("button", { type: "button", "aria-label": "Remove this dividend" }, "×");
  const row = element("div", { class: "field dividend" },
    element("input", { name: "ex_date", value: date, placeholder: "ex-date or years", "aria-label": "Ex-date" }),
    element("input", { name: "amount", value: amount, placeholder: "amount", "aria-label": "Dividend amount" }),
    remove);
  remove.addEventListener("click", () => {
    row.remove();
    byId("dividends").focus();
    rows.dispatchEvent(new Event("input", { bubbles: true }));
  });
  rows.append(row);
  return row;
}

export const clearDividends = () => rows.replaceChildren();

/** The input behind dividends.INDEX.PART. Blank rows are not sent, so they do not count. */
export function dividendInput(index, part) {
  const inputs = [...rows.children].map((row) => [...row.querySelectorAll("input")]);
  return inputs.filter((pair) => pair.some((input) => input.value.trim()))[index]?.[part === "amount" ? 1 : 0];
}
