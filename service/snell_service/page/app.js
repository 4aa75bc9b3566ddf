// Wires the buttons to the service. One thing runs at a time.

import { asCurl, Refusal, runBatch, runJob } from "./api.js";
import { acceptBooks } from "./book.js";
import { byId } from "./dom.js";
import * as form from "./form.js";
import { showEngines, showResult, showSweep } from "./views.js";

const SWEEP_POINTS = 9;
const SWEEPS = {
  window: { title: "Window", whole: true, range: (now) => [2, Math.max(2 * now, 10)] },
  lag: { title: "Lag", whole: true, range: (now) => [0, Math.max(2 * now, 24)] },
  spot: { title: "Spot", range: (now) => [0.8 * now, 1.2 * now] },
  strike: { title: "Strike", range: (now) => [0.8 * now, 1.2 * now] },
  volatility: { title: "Volatility, %", range: (now) => [0.5 * (now || 30), 1.5 * (now || 30)] },
};

const setup = await (await fetch("page/setup.json")).json();
let running = null;
let edits = 0;
const shownFor = { result: null, sweep: null, engines: null }; // the request that each view shows, as JSON

function say(message, failed = false) {
  byId("status").textContent = message;
  byId("status").classList.toggle("failed", failed);
}

function showProgress({ status, progress }) {
  byId("progress").value = progress;
  say(status === "queued" ? "Waiting for a worker" : `Pricing, ${Math.round(100 * progress)} %`);
}

/** Cancels whatever is running, and then runs `work`. */
async function act(work) {
  while (running) {
    running.controller.abort();
    await running.ended;
  }
  const controller = new AbortController();
  form.clearErrors();
  showProgress({ status: "queued", progress: 0 });
  byId("progress").hidden = byId("cancel").disabled = false;
  const ended = work(controller.signal)
    .then(({ status, error }) => say({ succeeded: "Done", cancelled: "Cancelled" }[status] ?? error?.message ?? "Failed", status === "failed"))
    .catch(showError)
    .finally(() => {
      if (document.activeElement === byId("cancel")) byId("price").focus();
      byId("progress").hidden = byId("cancel").disabled = true;
      running = null;
    });
  running = { controller, ended };
}

function showError(error) {
  if (error.status === 401) {
    byId("key-field").hidden = false;
    form.setError("api-key", "Enter a valid API key");
    byId("api-key").focus();
    say("Not priced: the service needs an API key", true);
  } else if (error instanceof Refusal && error.faults.length) {
    say(form.showFaults(error.faults, error.solved).join(" ") || "Not priced: see the marked fields", true);
  } else {
    say(error.message, true);
  }
}

/** Reads the form as a request. Faults are thrown here, before submitting, so that they can be shown beside their fields. */
async function validRequest() {
  const { request, faults } = await form.read();
  if (faults.length) throw new Refusal({ errors: faults });
  return request;
}

/** Drops the Greeks, scenarios and other extras, which a sweep or a comparison does not show. */
function withoutExtras({ contract, model, method: { continuous, ...method } = {} }) {
  return { contract, model, method };
}

async function price(signal) {
  const request = await validRequest();
  const job = await runJob(request, signal, showProgress);
  if (job.error?.errors) throw Object.assign(new Refusal({ errors: job.error.errors }), { solved: form.solvedField(request) });
  if (job.result) {
    shownFor.result = JSON.stringify(request);
    showResult(job.result, request, form.solvedField(request)?.percent);
    await refresh();
    byId("result").scrollIntoView({ block: "nearest" });
  }
  return job;
}

function variant(request, path, value) {
  const changed = structuredClone(withoutExtras(request));
  form.put(changed, path, value);
  return changed;
}

async function runComparison(id, signal, variants, show) {
  const request = await validRequest();
  byId(id).replaceChildren();
  shownFor[id] = JSON.stringify(withoutExtras(request));
  await refresh();
  return runBatch(variants(request), signal, showProgress, show);
}

function sweep() {
  const { title, whole } = SWEEPS[form.value("sweep-input")];
  const { path, percent } = form.fieldOf(form.value("sweep-input"));
  const [from, to] = ["sweep-from", "sweep-to"].map((id) => Number(form.value(id).replace(",", ".") || NaN));
  const valid = from < to && isFinite(to - from);
  byId("sweep-error").textContent = valid ? "" : "Give two numbers, the first below the second";
  if (!valid) return;
  const even = Array.from({ length: SWEEP_POINTS }, (_, n) => from + ((to - from) * n) / (SWEEP_POINTS - 1));
  const places = [...new Set(even.map((place) => (whole ? Math.round(place) : Number(place.toPrecision(6)))))];
  const variants = (request) => places.map((place) => variant(request, path, percent ? place / 100 : place));
  act((signal) => runComparison("sweep", signal, variants, (rows) => showSweep(rows, places, title)));
}

function compare(signal) {
  const engines = form.fieldOf("engine").options.filter(([engine]) => engine !== "laguerre" || form.applies("window"));
  const variants = (ticket) => engines.map(([engine, label]) => {
    const request = variant(ticket, "label", label);
    const { tolerance, max_seconds, seed } = request.method;
    if (request.method.engine !== engine) request.method = { engine, tolerance, max_seconds, seed };
    return request;
  });
  return runComparison("engines", signal, variants, showEngines);
}

function suggestRange() {
  const input = form.value("sweep-input");
  const range = SWEEPS[input].range(Number(form.value(input).replace(",", ".")) || 0).map((end) => Number(end.toPrecision(4)));
  [byId("sweep-from").value, byId("sweep-to").value] = range;
}

async function refresh() {
  const edit = ++edits;
  form.showWhatApplies();
  history.replaceState(null, "", `#${form.saved()}`);
  const [inputs, chosen] = [Object.keys(SWEEPS).filter(form.applies), form.value("sweep-input")];
  byId("sweep-input").replaceChildren(...inputs.map((id) => new Option(SWEEPS[id].title, id, false, id === chosen)));
  if (inputs.length && !inputs.includes(chosen)) suggestRange();
  byId("run-sweep").disabled = !inputs.length;
  byId("curl").setAttribute("aria-busy", true);
  const { request, faults } = await form.read().catch(() => ({}));
  if (edit !== edits) return;
  if (request) byId("curl").textContent = asCurl(request, !byId("key-field").hidden);
  if (request) form.showAsRead(request);
  for (const [id, shown] of Object.entries(shownFor)) {
    const isCurrent = shown === null || (request && !faults.length && shown === JSON.stringify(id === "result" ? request : withoutExtras(request)));
    byId(id === "result" ? "stale" : `${id}-stale`).hidden = isCurrent;
    for (const view of document.querySelectorAll(`[data-of="${id}"]`)) view.classList.toggle("stale", !isCurrent);
  }
  byId("curl").setAttribute("aria-busy", false);
}

function afterLoading() {
  form.clearErrors();
  refresh();
  if (form.value("sweep-input")) suggestRange();
}

function loadPreset() {
  if (!byId("preset").value) return;
  form.fill(setup.presets[byId("preset").value]);
  afterLoading();
}

function loadLink() {
  if (form.restore(location.hash.slice(1))) byId("preset").value = "";
  afterLoading();
}

async function copyCurl() {
  getSelection().selectAllChildren(byId("curl")); // outside HTTPS there is no clipboard, so this is the fallback
  await navigator.clipboard?.writeText(byId("curl").textContent).then(() => say("Copied"), () => {});
}

async function copyLink() {
  say("The address bar holds this ticket's link");
  await navigator.clipboard?.writeText(location.href).then(() => say("Link copied"), () => {});
}

function onSubmit(id, action) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    action();
  });
}

form.buildForm(setup.form);
byId("preset").append(...Object.keys(setup.presets).map((label) => new Option(label)), new Option("Your own ticket", ""));
byId("preset").lastChild.hidden = true;
byId("key-field").hidden = !setup.needs_key;
byId("api-key").value = sessionStorage.getItem("snell-key") ?? "";
byId("api-key").addEventListener("input", () => sessionStorage.setItem("snell-key", byId("api-key").value));
byId("preset").addEventListener("change", loadPreset);
byId("fields").addEventListener("input", ({ target }) => {
  byId("preset").value = "";
  refresh();
  if (target.id === form.value("sweep-input")) suggestRange();
});
byId("sweep-input").addEventListener("change", suggestRange);
byId("compare").addEventListener("click", () => act(compare));
byId("cancel").addEventListener("click", () => running?.controller.abort());
byId("copy").addEventListener("click", copyCurl);
byId("copy-link").addEventListener("click", copyLink);
byId("fields").addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.shiftKey || event.target.tagName !== "TEXTAREA") return; // Shift+Enter starts a line
  event.preventDefault();
  act(price);
});
addEventListener("hashchange", loadLink);
addEventListener("keydown", ({ key }) => key === "Escape" && running?.controller.abort());
onSubmit("ticket", () => act(price));
onSubmit("sweep-form", sweep);
acceptBooks(showError);
form.fill(setup.presets[byId("preset").value]);
loadLink();
