// A book dropped on the page: its progress, its results, and their download. It runs independently of the form.

import { call, fetchFile, follow } from "./api.js";
import { byId, html, note, rounded, table, uncertainty } from "./dom.js";

const SHOWN_ROWS = 500; // a longer table makes the page slow
const REDRAW_MILLISECONDS = 700; // each redraw fetches all the rows on show
let [controller, batchId] = [null, null];

function say(message, failed = false) {
  byId("book-status").textContent = message;
  byId("book-status").classList.toggle("failed", failed);
}

function showRows(batch, rows, totals) {
  const positions = rows.some((row) => row.quantity !== undefined);
  const withWarnings = rows.filter((row) => row.result?.warnings.length).length;
  const named = (indexes) => [...indexes.slice(0, 20).map((index) => rows[index]?.label ?? `#${index + 1}`), ...(indexes.length > 20 ? ["…"] : [])].join(", ");
  const cells = rows.map(({ index, label, status, result, error, quantity, position_value: worth }) => [
    label ?? `#${index + 1}`,
    ...(result ? [result.price, uncertainty(result)].map((each) => rounded(each, uncertainty(result))) : ["", ""]),
    ...(positions ? [String(quantity ?? ""), result && worth !== undefined && worth !== null ? rounded(worth, Math.abs(quantity) * uncertainty(result)) : ""] : []),
    html("span", { class: error || result?.warnings.length ? "remark warning" : "remark" },
      error?.message ?? (result?.warnings.map((warning) => warning.message).join(" ") || status)),
  ]);
  byId("book-results").replaceChildren(
    ...batch.warnings.map((warning) => note(warning.message, "warning")),
    ...(withWarnings ? [note(`${withWarnings} of the rows below ${withWarnings > 1 ? "have warnings" : "has a warning"}. Totals include them.`, "warning")] : []),
    ...totals.map(({ currency, position_value: worth, uncertainty: error, positions: count, missing, left_out: leftOut }) =>
      html("p", { class: "total" }, `Total ${currency ?? ""} ${rounded(worth, error)} ± ${rounded(error, error)}, of ${count} positions` + (missing ? `; ${missing} left out: ${named(leftOut)}` : ""))),
    ...totals.flatMap(({ currency, index_greeks: greeks }) => Object.entries(greeks ?? {}).map(([name, { value, std_error: error, left_out: leftOut }]) =>
      note(`Total ${name} ${currency ?? ""} ${rounded(value, error)} ± ${rounded(error, error)}` + (leftOut.length ? `; not asked for in ${named(leftOut)}` : "")))),
    table(["Trade", "Price", "±", ...(positions ? ["Quantity", "Position"] : []), "Status"], cells),
    ...(batch.total > SHOWN_ROWS ? [note(`These are the first ${SHOWN_ROWS} of ${batch.total} rows. The download has them all.`)] : []),
  );
}

async function price(file, showError) {
  controller?.abort();
  const { signal } = (controller = new AbortController());
  const form = new FormData();
  form.append("file", file);
  for (const market of byId("book-market").files) form.append("market", market);
  const options = ["decimal", "date_order"].map((name) => [name, byId(`book-${name}`).value]).filter(([, choice]) => choice);
  const isLatest = () => controller.signal === signal;
  let shownAt = 0;
  byId("book-results").replaceChildren();
  byId("book-downloads").hidden = true;
  byId("book-progress").hidden = byId("book-cancel").hidden = false;
  byId("book-section").scrollIntoView({ block: "nearest" });
  say(`Reading ${file.name}`);
  try {
    await follow("v1/batches", form, signal, async (batch) => {
      const { counts, total, finished_at: ended } = batch;
      if (!isLatest() || (!ended && Date.now() - shownAt < REDRAW_MILLISECONDS)) return;
      const page = await call("GET", `v1/batches/${batch.id}/results?limit=${SHOWN_ROWS}`);
      const totals = ended ? (await call("GET", `v1/batches/${batch.id}/totals`)).items : [];
      if (!isLatest()) return;
      [batchId, shownAt, byId("book-progress").value, byId("book-downloads").hidden] = [batch.id, Date.now(), batch.progress, false];
      showRows(batch, page.items, totals);
      const others = ["failed", "cancelled"].filter((status) => counts[status]).map((status) => `, ${counts[status]} ${status}`);
      say(`${file.name}: ${counts.succeeded} of ${total} priced${others.join("")}${ended ? "" : ", working"}`, counts.failed > 0);
    }, `?${new URLSearchParams(options)}`);
  } catch (error) {
    if (error.status === 401) showError(error);
    const faults = (error.faults ?? []).slice(0, 20).map(({ row, column, detail }) => [row && `Row ${row}`, column, detail].filter(Boolean).join(", "));
    if (isLatest()) byId("book-results").replaceChildren(...faults.map((fault) => note(fault, "warning")));
    if (isLatest()) say(`${file.name} was not priced. ${faults.length ? "" : error.message}`, true);
  } finally {
    if (isLatest()) byId("book-progress").hidden = byId("book-cancel").hidden = true;
  }
}

async function download(format) {
  try {
    const url = URL.createObjectURL(await fetchFile(`v1/batches/${batchId}/results?format=${format}`));
    html("a", { href: url, download: `prices.${format}` }).click();
    setTimeout(() => URL.revokeObjectURL(url), 60_000);
  } catch (error) {
    say(error.message, true);
  }
}

/** `showError` is called on a 401, to ask for an API key. */
export function acceptBooks(showError) {
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  byId("book-file").addEventListener("change", ({ target }) => {
    if (target.files.length) price(target.files[0], showError).then(() => (target.value = "")); // so the same file can be sent again
  });
  addEventListener("dragover", (event) => hasFiles(event) && event.preventDefault());
  addEventListener("drop", (event) => {
    if (!hasFiles(event) || event.target === byId("book-market")) return;
    event.preventDefault();
    if (event.dataTransfer.files.length === 1) price(event.dataTransfer.files[0], showError);
    else say("Drop one book at a time, and choose its market files first.", true);
  });
  byId("book-cancel").addEventListener("click", () => controller.abort());
  for (const format of ["csv", "xlsx"]) byId(`book-${format}`).addEventListener("click", () => download(format));
}
