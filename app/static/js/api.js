// Calls the service. Paths are relative, so the page works behind a path prefix.

import { apiKey, askForKey } from "./key.js";

const MOST_TRIES = 4;

/** A request that gave no answer. `faults` lists {field, message}, and `code` is the service's. */
export class Refusal extends Error {
  constructor(message, faults = [], code = undefined) {
    super(message);
    this.faults = faults;
    this.code = code;
  }
}

// XMLHttpRequest, because fetch cannot report an upload's progress.
function send(path, { body, signal, accept = "application/json", onUpload }) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    const isJson = body !== undefined && !(body instanceof Blob || body instanceof FormData);
    request.open(body === undefined ? "GET" : "POST", path);
    request.responseType = "blob";
    request.setRequestHeader("Accept", accept);
    if (isJson) request.setRequestHeader("Content-Type", "application/json");
    if (apiKey()) request.setRequestHeader("X-API-Key", apiKey());
    if (onUpload) request.upload.onprogress = (event) => onUpload(event.loaded / event.total);
    request.onload = () => resolve(request);
    request.onerror = () => reject(new Refusal("The service cannot be reached."));
    request.onabort = () => reject(signal?.reason);
    signal?.addEventListener("abort", () => request.abort());
    request.send(isJson ? JSON.stringify(body) : body);
  });
}

async function refusalOf({ status, response }) {
  if (status === 401) {
    askForKey();
    return new Refusal(apiKey() ? "The service does not know this API key." : "Enter an API key at the top.");
  }
  // A proxy's error page is not JSON.
  const problem = await response.text().then(JSON.parse).catch(() => null);
  return new Refusal(problem?.detail ?? `The service answered with status ${status}.`, problem?.errors, problem?.code);
}

/** Resolves to {blob, header}. Waits out a busy service, and only throws its reason once `signal` has fired. */
export async function exchange(path, options = {}) {
  for (let tries = 1; ; tries += 1) {
    options.signal?.throwIfAborted();
    const reply = await send(path, options);
    options.signal?.throwIfAborted();
    const header = (name) => reply.getResponseHeader(name);
    if (reply.status === 200) return { blob: reply.response, header };
    if (reply.status !== 503 || tries === MOST_TRIES) {
      const refusal = await refusalOf(reply);
      options.signal?.throwIfAborted();
      throw refusal;
    }
    options.onBusy?.();
    const seconds = Number.parseInt(header("Retry-After"), 10);
    await new Promise((resume) => setTimeout(resume, 1000 * tries * (seconds >= 0 ? seconds : 1)));
  }
}

export async function ask(path, options = {}) {
  const text = await (await exchange(path, options)).blob.text();
  options.signal?.throwIfAborted();
  return JSON.parse(text);
}
