// Wires the buttons to the service. One thing runs at a time.

import { asCurl, Refusal, runBatch, runJob } from "./api.js";
import { byId } from "./dom.js";
import * as form from "./form.js";
import { showEngines, showResult, showSweep } from "./views.js";

const SWEEP_POINTS = 9;
const SWEEPS = {
  window: { title: "Window", whole: true, range: (now) => [2, Math.max(2 * now, 10)] },
  lag: { title: "Lag", whole: true, range: (now) => [0, Math.max(2 * now, 24)] },
  spot: { title: "Spot", range: (now) => [0.8 * now, 1.2 * now] },
  volatility: { title: "Volatility, %", range: (now) => [0.5 * (now || 30), 1.5 * (now || 30)] },
};

const setup = await (await fetch("page/setup.json")).json();
let running = null;
let priced = null;

function say(message, failed = false) {
  byId("status").textContent = message;
  byId("status").classList.toggle("failed", failed);
}

function showProgress({ status, progress }) {
  byId("progress").value = progress;
  say(status === "queued" ? "Waiting for a worker" : `Pricing, ${Math.round(100 * progress)} %`);
}

/** Starting something cancels what was running. */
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
    .catch(explain)
    .finally(() => {
      if (document.activeElement === byId("cancel")) byId("price").focus();
      byId("progress").hidden = byId("cancel").disabled = true;
      running = null;
    });
  running = { controller, ended };
}

function explain(error) {
  if (error.status === 401) {
    byId("key-field").hidden = false;
    form.setError("api-key", "Enter a valid API key");
    byId("api-key").focus();
    say("Not priced: the service needs an API key", true);
  } else if (error instanceof Refusal && error.faults.length) {
    say(form.showFaults(error.faults).join(" ") || "Not priced: see the marked fields", true);
  } else {
    say(error.message, true);
  }
}

async function price(signal) {
  const request = form.read();
  const job = await runJob(request, signal, showProgress);
  if (job.result) {
    priced = JSON.stringify(request);
    showResult(job.result);
    refresh();
    byId("result").scrollIntoView({ block: "nearest" });
  }
  return job;
}

/** The request with one thing changed, and without the extras that a comparison does not show. */
function variant(path, value) {
  const request = form.read();
  delete request.greeks;
  delete request.method.continuous;
  form.put(request, path, value);
  return request;
}

function sweep() {
  const { title, whole } = SWEEPS[form.value("sweep-input")];
  const { path, percent } = form.fieldOf(form.value("sweep-input"));
  const [from, to] = ["sweep-from", "sweep-to"].map((id) => Number(form.value(id) || NaN));
  const valid = from < to && isFinite(to - from);
  byId("sweep-error").textContent = valid ? "" : "Give two numbers, the first below the second";
  if (!valid) return;
  const even = Array.from({ length: SWEEP_POINTS }, (_, n) => from + ((to - from) * n) / (SWEEP_POINTS - 1));
  const places = [...new Set(even.map((place) => (whole ? Math.round(place) : Number(place.toPrecision(6)))))];
  const requests = places.map((place) => variant(path, percent ? place / 100 : place));
  act((signal) => runBatch(requests, signal, showProgress, (rows) => showSweep(rows, places, title)));
}

function compare(signal) {
  const engines = form.fieldOf("engine").options.filter(([engine]) => engine !== "laguerre" || form.applies("window"));
  const requests = engines.map(([engine, label]) => {
    const request = variant("label", label);
    const { tolerance, max_seconds, seed } = request.method;
    if (request.method.engine !== engine) request.method = { engine, tolerance, max_seconds, seed };
    return request;
  });
  return runBatch(requests, signal, showProgress, showEngines);
}

function suggestRange() {
  const input = form.value("sweep-input");
  const range = SWEEPS[input].range(Number(form.value(input)) || 0).map((end) => Number(end.toPrecision(4)));
  [byId("sweep-from").value, byId("sweep-to").value] = range;
}

function refresh() {
  form.showWhatApplies();
  const request = form.read();
  byId("curl").textContent = asCurl(request, !byId("key-field").hidden);
  byId("stale").hidden = priced === null || priced === JSON.stringify(request);
  const [inputs, chosen] = [Object.keys(SWEEPS).filter(form.applies), form.value("sweep-input")];
  byId("sweep-input").replaceChildren(...inputs.map((id) => new Option(SWEEPS[id].title, id, false, id === chosen)));
  if (!inputs.includes(chosen)) suggestRange();
}

function loadPreset() {
  form.fill(setup.presets[byId("preset").value]);
  form.clearErrors();
  for (const id of ["sweep", "engines"]) byId(id).replaceChildren();
  refresh();
  suggestRange();
}

async function copyCurl() {
  getSelection().selectAllChildren(byId("curl")); // outside HTTPS there is no clipboard, so this is the fallback
  await navigator.clipboard?.writeText(byId("curl").textContent).then(() => say("Copied"), () => {});
}

function onSubmit(id, action) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    action();
  });
}

form.buildForm(setup.form);
byId("preset").append(...Object.keys(setup.presets).map((label) => new Option(label)));
byId("key-field").hidden = !setup.needs_key;
byId("api-key").value = sessionStorage.getItem("snell-key") ?? "";
byId("api-key").addEventListener("input", () => sessionStorage.setItem("snell-key", byId("api-key").value));
byId("preset").addEventListener("change", loadPreset);
byId("fields").addEventListener("input", refresh);
byId("sweep-input").addEventListener("change", suggestRange);
byId("compare").addEventListener("click", () => act(compare));
byId("cancel").addEventListener("click", () => running?.controller.abort());
byId("copy").addEventListener("click", copyCurl);
addEventListener("keydown", ({ key }) => key === "Escape" && running?.controller.abort());
onSubmit("ticket", () => act(price));
onSubmit("sweep-form", sweep);
loadPreset();
