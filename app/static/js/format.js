// How numbers and names are written.

export const BLANK = "–";

/** Four decimals, or more where that would leave fewer than three digits. */
export function figure(value, decimals = 4) {
  if (value == null) return BLANK;
  const size = Math.abs(value);
  if (size === 0) return (0).toFixed(decimals);
  if (size < 1e-5 || size >= 1e12) return value.toExponential(2);
  return value.toFixed(Math.max(decimals, 2 - Math.floor(Math.log10(size))));
}

/** A spot level: cents for a share, pips for a currency. */
export const level = (value) => figure(value, value < 20 ? 4 : 2);

const GROUPED = new Intl.NumberFormat("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });

/** A sum of money, or a Greek of a whole position. */
export const amount = (value) => (value == null ? BLANK : GROUPED.format(value).replace(/^-(?=[0.]+$)/, ""));

export const percent = (decimal, decimals = 2) => (decimal == null ? BLANK : `${figure(100 * decimal, decimals)}%`);

export function duration(seconds) {
  if (seconds == null) return BLANK;
  const [scale, unit] = seconds < 1e-3 ? [1e6, "µs"] : seconds < 1 ? [1e3, "ms"] : [1, "s"];
  return `${Number((seconds * scale).toPrecision(3))} ${unit}`;
}

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** A refusal without its list of other methods, for places that already show them. */
export const briefly = (reason) => reason.replace(/; use [a-z_, ]+$/, "");

export const caption = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
