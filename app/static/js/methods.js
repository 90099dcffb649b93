// What /methods says, fetched once.

import { ask } from "./api.js";

export const methods = [];

export const methodNamed = (name) => methods.find((method) => method.name === name);

export async function loadMethods() {
  methods.push(...(await ask("methods")).methods);
}
