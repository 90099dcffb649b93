// Reads what was typed. Each reader returns a value for the service, or throws Unreadable.

const NUMBER = /^([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d{1,3}))?$/i;
const MOMENT = /^\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/;

export class Unreadable extends Error {}

/** `shift` moves the decimal point in the text: 4.1 / 100 would give 0.040999999999999995. */
export function number(text, shift = 0) {
  const [, digits, exponent = 0] = NUMBER.exec(text) ?? [];
  const value = Number(`${digits}e${Number(exponent) + shift}`);
  if (!Number.isFinite(value)) throw new Unreadable("must be a number such as 1250.5, with no commas");
  return value;
}

/** The range is checked here because the service would state it in decimals. */
export const percentFrom = (low, high) => (text) => {
  const decimal = number(text.replace(/\s*%$/, ""), -2);
  if (decimal < low / 100 || decimal > high / 100) throw new Unreadable(`must be from ${low}% to ${high}%`);
  return decimal;
};

export function moment(text) {
  if (MOMENT.test(text)) return text;
  throw new Unreadable("must be a date such as 2027-03-19, or a time such as 2027-03-19T16:00-04:00");
}

export function time(text) {
  if (NUMBER.test(text)) return number(text);
  if (MOMENT.test(text)) return text;
  throw new Unreadable("must be years such as 0.5, a date such as 2027-03-19, or 2027-03-19T16:00-04:00");
}

const items = (text) => text.split(/[\s,;]+/).filter(Boolean);

export function times(text) {
  if (/(^|[\s;])\d+,\d+($|[\s,;])/.test(text)) {
    throw new Unreadable("is ambiguous; write decimals with a point, and a space after each comma");
  }
  return items(text).map(time);
}

/** The service judges a setting; this only gives it the right JSON type. */
export const settingOf = (schema) => (text) => {
  if (schema?.type === "array") return items(text).map((item) => number(item));
  return NUMBER.test(text) ? number(text) : text;
};
