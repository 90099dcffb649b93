// A part of the page that shows answers. Its one rule: only the newest request may write to it.

import { ask, exchange, Refusal } from "./api.js";
import { byId, element } from "./dom.js";

export const plain = (text) => ({ text });
export const waiting = (text) => ({ text, kind: "waiting" });
export const warning = (text) => ({ text, kind: "warning" });
export const failure = (text) => ({ text, kind: "error" });

// The service words this warning for callers who send decimals; here its advice would be wrong.
function worded({ code, message }) {
  if (code !== "looks_like_percentage") return message;
  return `${message.split(" ")[0]} is unusually large. This form takes percent: 25 means 25%.`;
}

/** Leaves out the warnings of `shown`, an answer that is already on the page. */
export function warningsOf(answer, shown = { warnings: [] }, prefix = "") {
  const isNew = ({ message }) => !shown.warnings.some((other) => other.message === message);
  return answer.warnings.filter(isNew).map((each) => warning(prefix + worded(each)));
}

export class Panel {
  #controller = new AbortController();
  #parts;
  #clear;

  /** `clear` removes every number. `others` are elements elsewhere that this panel also writes. */
  constructor(id, clear, others = []) {
    this.root = byId(id);
    this.#parts = [this.root, ...others];
    this.#clear = clear;
  }

  say(...lines) {
    const distinct = new Map(lines.map((line) => [line.text, line.kind]));
    const nodes = [...distinct].map(([text, kind]) => element("p", { class: kind }, text));
    this.root.querySelector(".note").replaceChildren(...nodes);
  }

  /** Drops any request under way, and dims what is shown. */
  outdate() {
    this.#controller.abort();
    this.#mark("stale");
  }

  empty(...lines) {
    this.#controller.abort();
    this.#clear();
    this.say(...lines);
    this.#mark("empty");
  }

  /**
   * Runs `work` after `delay` milliseconds, unless outdated first. `work` gets `ask` and `exchange`, which throw
   * once it is outdated, so it must await nothing else between its last request and its drawing.
   */
  run(work, delay = 0, onRefusal = (refusal) => this.empty(failure(refusal.message))) {
    this.outdate();
    this.#controller = new AbortController();
    const { signal } = this.#controller;
    const onBusy = () => this.say(waiting("The service is busy; trying again…"));
    const shared = { signal, onBusy };
    const service = {
      ask: (path, body) => ask(path, { ...shared, body }),
      exchange: (path, options) => exchange(path, { ...shared, ...options }),
    };
    setTimeout(async () => {
      if (signal.aborted) return;
      try {
        await work(service);
        if (!signal.aborted) this.#mark("current");
      } catch (error) {
        if (signal.aborted) return;
        if (error instanceof Refusal) return onRefusal(error);
        this.empty(failure("The page could not show this answer."));
        console.error(error);
      }
    }, delay);
  }

  #mark(state) {
    for (const part of this.#parts) {
      part.dataset.state = state;
      part.setAttribute("aria-busy", state === "stale");
    }
  }
}
