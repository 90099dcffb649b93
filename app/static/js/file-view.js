// A view that sends a file with its form to the service, and offers the answer for download.

import { chartsReady } from "./charts.js";
import { byId } from "./dom.js";
import { exampleFile, onFiles, save, stem } from "./files.js";
import { showState, startControls } from "./form/controls.js";
import { clearFaults, showFaults } from "./form/faults.js";
import { withOffers } from "./form/offers.js";
import { counted } from "./format.js";
import { failure, Panel, plain, waiting } from "./panel.js";

// A file is a lot of work to ask for at each key.
const TYPING_PAUSE = 600;

export class FileView {
  #file;
  #warnings = [];
  #part;
  #own;
  #answer;
  #download;

  /**
   * The view's elements have ids that begin with `name`. `own` has its `path` and `invitation`, and these functions:
   * `read()` gives {parts, faults}, where `parts` go beside the file; `show(answer, read)` gives the lines to say;
   * `clear()`; and optionally `place(faults)`, which shows some outside the form and returns the others.
   */
  constructor(name, own) {
    this.#part = (part) => byId(`${name}-${part}`);
    this.#own = own;
    this.#answer = new Panel(`${name}-answer`, () => {
      own.clear();
      this.#part("progress").hidden = true;
    });
    this.#download = new Panel(`${name}-download`, () => {});
  }

  /** `take(files, isExample)` gets the files that are dropped, or the `examples`, and calls `open`. */
  start(take, examples) {
    const report = (error) => this.#answer.empty(failure(error.message));
    const openExample = async () => take(await Promise.all(examples.map(exampleFile)), true);
    startControls(this.#part("form"), () => {
      showState(this.#part("form"));
      this.edited();
    });
    onFiles(this.#part("drop"), (files) => take(files, false).catch(report));
    this.#part("example").addEventListener("click", () => openExample().catch(report));
    for (const button of this.#download.root.querySelectorAll("button")) {
      button.addEventListener("click", () => this.#saveTable(button));
    }
    this.ask();
  }

  isAnother(file) {
    return Boolean(file && this.#file) && file.name !== this.#file.name;
  }

  /** Without a `file`, the last one stays. */
  open(file, warnings) {
    this.#file = file ?? this.#file;
    this.#warnings = warnings;
    this.#part("name").textContent = this.#file?.name ?? "";
    this.#answer.empty();
    this.ask();
    const missing = this.#part("form").querySelector("[aria-invalid]");
    if (missing) missing.focus();
    else this.#part("summary").scrollIntoView({ block: "nearest" });
  }

  edited() {
    this.ask(TYPING_PAUSE);
  }

  ask(delay = 0) {
    const view = this.#answer.root.closest("main");
    clearFaults(view);
    this.#download.empty();
    if (!this.#file) return this.#answer.empty(...this.#warnings, plain(this.#own.invitation));
    const read = this.#own.read();
    if (read.faults.length) return this.#refuse(read);
    this.#part("progress").hidden = false;
    this.#answer.say(waiting(`Working on ${this.#file.name}…`));
    this.#answer.run(async ({ ask }) => {
      await chartsReady();
      const answer = await ask(this.#own.path, this.#upload(read.parts));
      this.#part("progress").hidden = true;
      this.#answer.say(...this.#own.show(answer, read), ...this.#warnings);
    }, delay, (refusal) => {
      this.#refuse(refusal);
      view.querySelector(".fault")?.scrollIntoView({ block: "nearest" });
    });
  }

  /** Puts each fault beside its field, and returns those that have none. */
  mark(faults) {
    const form = this.#part("form");
    return showFaults(form, (this.#own.place?.(faults) ?? faults).map((fault) => withOffers(form, fault)));
  }

  tally(rows, noun) {
    const failed = rows.filter((row) => row.error).length;
    const text = `${this.#file.name}: ${counted(rows.length, noun)}, ${failed.toLocaleString("en")} with an error.`;
    return failed ? failure(text) : plain(text);
  }

  /** Names the download after the open file. */
  save(blob, ending) {
    save(blob, `${stem(this.#file)}-${ending}`);
  }

  #refuse({ message, faults }) {
    const isAllMarked = faults.length > 0 && this.mark(faults).length === 0;
    const reason = isAllMarked ? "fill in or mend the marked fields." : message.replace(/^body: /, "");
    this.#answer.empty(failure(`${this.#file.name}: ${reason}`));
  }

  #upload(parts) {
    const body = new FormData();
    Object.entries(parts).forEach(([name, text]) => body.append(name, text));
    body.append("file", this.#file, this.#own.path);
    return body;
  }

  #saveTable({ value: accept, dataset: { suffix } }) {
    const { parts, faults } = this.#own.read();
    if (faults.length) return;
    this.#download.say(waiting("Writing the table…"));
    this.#download.run(async ({ exchange }) => {
      const { blob } = await exchange(this.#own.path, { body: this.#upload(parts), accept });
      this.save(blob, `answer${suffix}`);
      this.#download.say();
    });
  }
}
