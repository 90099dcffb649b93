// The table of what each method takes.

import { byId } from "../dom.js";
import { BLANK } from "../format.js";
import { FEATURES, methods } from "../methods.js";
import { fillTable } from "../table.js";

const COLUMNS = [
  { title: "Method", key: (method) => method.name },
  { title: "Styles", key: (method) => method.styles.join(", ") },
  ...FEATURES.map(({ flag, title }) => ({
    title, key: (method) => (method[flag] ? 0 : 1), text: (method) => (method[flag] ? "yes" : BLANK),
  })),
];

export const showFeatures = () => fillTable(byId("features").querySelector("table"), COLUMNS, methods);
