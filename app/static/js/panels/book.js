// Sends a file to be priced, and offers the result for download.

import { Refusal } from "../api.js";
import { byId } from "../dom.js";
import { onFiles, showColumns, stem } from "../files.js";
import { counted } from "../format.js";
import { failure, Panel, plain, waiting, warning } from "../panel.js";
import { MOST_SHOWN, showRows } from "./book-rows.js";

// Listing rows prices the book a second time, as JSON, which the browser must hold whole.
const MOST_LISTED = 100_000;

const [options, progress, download, rows] = ["book-options", "book-progress", "download", "book-rows"].map(byId);
let file;

const book = new Panel("book", () => {
  progress.hidden = download.hidden = rows.hidden = true;
  showColumns("book-columns");
  URL.revokeObjectURL(download.href);
  download.removeAttribute("href");
});

function pathFor(task) {
  const given = [...new FormData(options)].map(([name, text]) => [name, text.trim()]).filter(([, text]) => text);
  return `${task}/batch?${new URLSearchParams(task === "greeks" ? [...given, ["units", "desk"]] : given)}`;
}

function showUpload(share) {
  // The service reports nothing while it prices, so the bar then only shows that it is working.
  if (share < 1) progress.value = share;
  else progress.removeAttribute("value");
  book.say(waiting(`${share < 1 ? "Sending" : "Pricing"} ${file.name}…`));
}

function offer(blob, disposition, task) {
  const suffix = /\.\w+(?="$)/.exec(disposition)?.[0] ?? ".json";
  download.href = URL.createObjectURL(blob);
  download.download = `${stem(file)}-${task}${suffix}`;
  download.textContent = `Download ${download.download}`;
  download.hidden = false;
}

async function listRows(ask, path, task, count) {
  if (count > MOST_LISTED) return [plain("Too many rows to list. The download has each error and warning.")];
  try {
    const warned = showRows(rows.firstChild, task, (await ask(path, file)).results);
    rows.hidden = false;
    return [
      ...(warned ? [warning(`see the notes on ${counted(warned, "row")}.`)] : []),
      ...(count > MOST_SHOWN ? [plain(`${MOST_SHOWN} rows are listed, errors first; the download has all.`)] : []),
    ];
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return [failure(`The rows cannot be listed, but the download is whole. ${error.message}`)];
  }
}

export function priceBook() {
  if (!file) return;
  const task = byId("book-task").value;
  const path = pathFor(task);
  book.empty();
  progress.hidden = false;
  showUpload(0);
  book.run(async ({ ask, exchange }) => {
    // Unless told, the service answers Arrow as a stream, which Feather's readers do not open.
    const accept = /\.feather$/i.test(file.name) ? "application/vnd.apache.arrow.file" : "*/*";
    const { blob, header } = await exchange(path, { body: file, accept, onUpload: showUpload });
    const [count, failed] = [Number(header("X-Rows")), Number(header("X-Failed-Rows"))];
    offer(blob, header("Content-Disposition"), task);
    showColumns("book-columns", JSON.parse(header("X-Columns") ?? "{}"));
    const notes = await listRows(ask, path, task, count);
    progress.hidden = true;
    book.say(
      (failed ? failure : plain)(`${file.name}: ${counted(count, "row")}, ${failed.toLocaleString("en")} failed.`),
      ...JSON.parse(header("X-Warnings") ?? "[]").map(({ message }) => warning(message)),
      ...notes);
  }, 0, (refusal) => book.empty(failure(`${file.name}: ${refusal.message}`)));
}

function take(files) {
  file = files.length === 1 ? files[0] : undefined;
  if (file) priceBook();
  else book.empty(failure("Drop one file at a time."));
  book.root.scrollIntoView({ block: "nearest" });
}

export function startBook() {
  onFiles(byId("drop"), take);
  options.addEventListener("change", priceBook);
}
