// The view of a book: sending its files, following its batch, and the downloads.

import { hold, showView } from "./address.js";
import { call, copyOf, fetchFile, isOpen, pathOf } from "./api.js";
import { byId, download, onSubmit, show, warning } from "./dom.js";
import { amount } from "./figures.js";
import { inBookTerms } from "./form/wording.js";
import { Runner } from "./runner.js";
import { clearBook, showBook } from "./views/book.js";

const SHOWN_ROWS = 500; // a longer table makes the page slow
const LISTED_FAULTS = 50;
const REDRAW_MILLISECONDS = 700; // each redraw fetches all the rows on show
const DOWNLOADS = { report: "report.xlsx", xlsx: "prices.xlsx", csv: "prices.csv" };

let runner, batchId, lastBook;

/** The failed rows, which may come after those on show. */
async function failures(path, batch, page) {
  const failed = [];
  for (;;) {
    failed.push(...page.items.filter((row) => row.error));
    if (isOpen(batch) || !page.next_cursor || failed.length >= Math.min(batch.counts.failed, LISTED_FAULTS)) return failed.slice(0, LISTED_FAULTS);
    page = await call("GET", `${path}/results?cursor=${page.next_cursor}`);
  }
}

/** Returns a function that shows a batch as it stands. */
function shower(run, name) {
  let shownAt = 0;
  return async (batch) => {
    const { id, counts, total, previous } = batch;
    hold({ batch: (batchId = id) });
    if (!isOpen(batch) || Date.now() - shownAt > REDRAW_MILLISECONDS) {
      const path = pathOf("batch", id);
      const page = await call("GET", `${path}/results?limit=${SHOWN_ROWS}`);
      const totals = isOpen(batch) ? { items: [] } : await call("GET", `${path}/totals`);
      showBook(batch, page.items, await run.wait(failures(path, batch, page)), totals);
      [shownAt, byId("book-downloads").hidden] = [Date.now(), false];
    }
    const others = ["failed", "cancelled"].filter((status) => counts[status]).map((status) => `, ${counts[status]} ${status}`);
    const earlier = previous?.rows ? ` (${amount(total - previous.rows)} of today's book and ${amount(previous.rows)} of the earlier one)` : "";
    runner.say(`${name}: ${amount(counts.succeeded)} of ${amount(total)} priced${others.join("")}${earlier}${isOpen(batch) ? ", working" : ""}`, counts.failed > 0);
  };
}

async function formOf(book) {
  const [form, others] = [new FormData(), ["market", "previous", "previous_market"]];
  for (const [name, file] of [["file", book], ...others.flatMap((each) => [...byId(`book-${each}`).files].map((chosen) => [each, chosen]))]) {
    form.append(name, await copyOf(file), file.name);
  }
  return form;
}

function start(action, options) {
  clearBook();
  byId("book-stale").hidden = true;
  byId("book-downloads").hidden = true;
  return runner.start(action, options);
}

function price(file) {
  lastBook = file;
  const options = ["decimal", "date_order"].map((name) => [name, byId(`book-${name}`).value]).filter(([, choice]) => choice);
  const onRefusal = ({ faults = [], message }) => {
    const place = ({ row, column, detail }) => [row && `Row ${row}`, column, inBookTerms(detail)].filter(Boolean).join(", ");
    show("book-results", faults.slice(0, LISTED_FAULTS).map((fault) => warning(place(fault))));
    return `${file.name} was not priced. ${faults.length ? "" : message}`;
  };
  showView("book");
  hold({ batch: null });
  byId("book-chosen").textContent = `Last sent: ${file.name}`;
  start(async (run) => {
    runner.say(`Reading ${file.name}`);
    return run.submit("batch", await run.wait(formOf(file)), file.name, shower(run, file.name), `?${new URLSearchParams(options)}`);
  }, { onRefusal });
}

export function openBook(id) {
  hold({ batch: id });
  start((run) => run.open("batch", id, shower(run, "The batch")), { leavesEarlier: true });
}

async function save(format) {
  try {
    download(await fetchFile(`${pathOf("batch", batchId)}/results?format=${format}`), DOWNLOADS[format]);
  } catch (error) {
    runner.say(error.message, true);
  }
}

export function acceptBooks() {
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  runner = new Runner("book-", "Pricing");
  byId("book-file").addEventListener("change", ({ target }) => {
    const [file] = target.files;
    if (file) price(file);
    target.value = ""; // so that the same file can be chosen again once it is corrected
  });
  byId("book-form").addEventListener("change", ({ target }) => target.id !== "book-file" && (byId("book-stale").hidden = !batchId));
  onSubmit("book-form", () => (lastBook ? price(lastBook) : byId("book-file").click()));
  addEventListener("dragover", (event) => hasFiles(event) && event.preventDefault());
  addEventListener("drop", (event) => {
    if (!hasFiles(event) || event.target.type === "file") return;
    event.preventDefault();
    const { files } = event.dataTransfer;
    if (!byId("calibration-view").hidden) return void (byId("fit-files").files = files);
    showView("book");
    if (files.length === 1) price(files[0]);
    else runner.say("Drop one book at a time, and choose its market files first.", true);
  });
  for (const format of Object.keys(DOWNLOADS)) byId(`book-${format}`).addEventListener("click", () => save(format));
}
