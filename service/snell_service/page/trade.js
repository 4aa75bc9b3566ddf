// The view of one trade: its ticket, its price, a sweep and the engines side by side.

import { hold, keepForBack, showView, ticketLink } from "./address.js";
import { asCurl, call, pathOf, Refusal } from "./api.js";
import { byId, onSubmit, show } from "./dom.js";
import { Runner } from "./runner.js";
import { offer, Ticket } from "./ticket.js";
import { showEngines, showSweep } from "./views/comparisons.js";
import { clearResult, showResult } from "./views/result.js";

const PAUSE_MILLISECONDS = 700; // errors wait for a pause in typing, since half a date is always wrong
const COMPARISONS = { sweep: showSweep, engines: showEngines };

let ticket, runner, presets, ofPrecision, errorTimer;
let edits = 0;
// For each part of the page: the id of the work that it shows, and the request that this was for.
const onShow = { job: null, sweep: null, engines: null };

const withoutLabels = (request) => JSON.stringify(request, (key, value) => (key === "label" ? undefined : value));
const withoutExtras = ({ contract, model, method: { continuous, ...method } = {} }) => ({ contract, model, method });
const solved = (request) => ticket.numbers.find(({ pointer }) => pointer === request.solve?.for);

/** Reads the ticket again, and brings all that depends on it up to date. */
async function refresh() {
  const edit = ++edits;
  clearTimeout(errorTimer);
  ticket.showWhatApplies();
  hold({ ticket: ticket.saved() });
  byId("curl").setAttribute("aria-busy", true);
  const reading = await ticket.read().catch((error) => ({ error }));
  if (edit !== edits) return reading;
  if (!reading.error) {
    ticket.showReading(reading);
    offerSweeps();
    // A field that cannot be read is missing from the request, which would then price another trade.
    byId("curl").textContent = reading.faults.length ? "Correct the marked fields first." : asCurl(reading.request, !byId("key-field").hidden);
    if (reading.faults.length) errorTimer = setTimeout(() => ticket.showFaults(reading.faults), PAUSE_MILLISECONDS);
    else ticket.showFaults([]);
  }
  markStale(reading.as_stored);
  byId("curl").setAttribute("aria-busy", false);
  return reading;
}

function markStale(request) {
  for (const [name, shown] of Object.entries(onShow)) {
    const isCurrent = !shown || (Boolean(request) && shown.request === withoutLabels(name === "job" ? request : withoutExtras(request)));
    byId(name === "job" ? "stale" : `${name}-stale`).hidden = isCurrent;
    for (const view of document.querySelectorAll(`[data-of="${name}"]`)) view.classList.toggle("stale", !isCurrent);
    // A job carries its own request. A comparison does not, so it stays in the address only while the ticket is its own.
    if (name !== "job" && shown) hold({ [name]: isCurrent ? shown.id : null });
  }
}

/** The ticket as read. Its faults are thrown, to be shown beside their fields. */
async function validReading(run) {
  const reading = await run.wait(refresh());
  if (reading.error) throw reading.error;
  if (reading.faults.length) throw new Refusal({ errors: reading.faults });
  return reading;
}

function act(action, options) {
  function onRefusal({ faults, request = {} }) {
    if (!faults?.length) return undefined;
    clearTimeout(errorTimer);
    const isOfSweep = ({ pointer }) => pointer.startsWith("/sweep/");
    const unitOf = (pointer) => (pointer.startsWith("/solve/") ? { percent: solved(request)?.in_percent } : undefined);
    const own = faults.filter((each) => !isOfSweep(each)).map((each) => ({ ...each, row: undefined, pointer: each.pointer.replace(/^\/requests\/\d+/, "") }));
    const others = ticket.showFaults(own, unitOf);
    ticket.focusFirstFault();
    byId("sweep-error").textContent = faults.filter(isOfSweep).map(({ detail }) => ticket.reworded(detail)).join("\n");
    return others.join(" ") || `Not priced: see the marked ${faults.length > 1 ? "fields" : "field"}`;
  }
  byId("sweep-error").textContent = "";
  return runner.start(action, { onRefusal, ...options });
}

function nameOf({ contract }) {
  const text = (id) => byId(id).selectedOptions[0].text;
  return byId("preset").value || [text("type"), contract.right, typeof contract.strike === "number" && `at ${contract.strike}`].filter(Boolean).join(" ");
}

async function price(run) {
  const { request } = await validReading(run);
  await showJob(run, await run.submit("job", request, nameOf(request), ({ id }) => hold({ job: id })));
  byId("result").scrollIntoView({ block: "nearest" });
}

async function showJob(run, job) {
  onShow.job = job.result && { id: job.id, request: withoutLabels(job.request) };
  const reading = await run.wait(refresh());
  const isOfTicket = Boolean(reading.as_stored) && withoutLabels(reading.as_stored) === withoutLabels(job.request);
  const doubts = (isOfTicket ? reading.doubts : []).map(({ pointer, detail }) => ({ pointer, message: `${ticket.fieldAt(pointer).label}: ${detail}.` }));
  if (job.result) showResult(job, { doubts, solved: solved(job.request), reworded: ticket.reworded, ofPrecision });
  else clearResult();
  if (job.error?.errors) throw Object.assign(new Refusal({ errors: job.error.errors }), { request: job.request });
  runner.sayEnded(job);
}

/** Returns a function that shows a batch's rows whenever more of them have ended. */
function comparison(run, name, request, remark) {
  let seen;
  return async ({ id, progress }) => {
    if (progress === seen) return;
    if (seen === undefined) onShow[name] = { id, request: withoutLabels(withoutExtras(request)) };
    if (seen === undefined) await refresh();
    seen = progress;
    COMPARISONS[name]((await run.wait(call("GET", `${pathOf("batch", id)}/results`))).items, ticket.reworded, remark);
  };
}

async function sweep(run) {
  const { as_stored: request } = await validReading(run);
  const texts = Object.fromEntries(["input", "from", "to"].map((name) => [`/sweep/${name}`, byId(`sweep-${name}`).value]));
  const { requests, doubt } = await run.wait(call("POST", "page/sweep", { ...ticket.texts(), ...texts }));
  const name = `${nameOf(request)}, against ${byId("sweep-input").selectedOptions[0].text}`;
  runner.sayEnded(await run.submit("batch", { requests }, name, comparison(run, "sweep", request, doubt ?? (request.solve && "A sweep shows the price, and does not solve"))));
}

async function compare(run) {
  const { request, as_stored: stored } = await validReading(run);
  const engines = ticket.fieldOf("engine").options.filter(([engine]) => engine !== "laguerre" || ticket.applies("window"));
  const { contract, model, method } = withoutExtras(request);
  const { tolerance, absolute_tolerance, max_seconds, seed } = method;
  const requests = engines.map(([engine, label]) =>
    ({ label, contract, model, method: method.engine === engine ? method : { engine, tolerance, absolute_tolerance, max_seconds, seed } }));
  runner.sayEnded(await run.submit("batch", { requests }, `${nameOf(request)}, by each engine`, comparison(run, "engines", stored)));
}

let suggested = null; // the number and the range that the page last proposed

function offerSweeps() {
  const usual = ticket.numbers.find(({ pointer }) => /^\/(contract\/window|model\/spot|model\/forward)$/.test(pointer)) ?? ticket.numbers[0];
  offer("sweep-input", ticket.numbers, byId("sweep-input").value, usual?.pointer);
  const [number, ends] = [ticket.numbers.find(({ pointer }) => pointer === byId("sweep-input").value), ["sweep-from", "sweep-to"].map(byId)];
  const isUsersOwn = suggested?.pointer === number?.pointer && String(ends.map(({ value }) => value)) !== String(suggested?.range);
  if (!number || isUsersOwn) return;
  suggested = number;
  ends.forEach((end, n) => (end.value = number.range[n]));
}

function replaceTicket(fill, preset = "") {
  fill();
  ticket.showFaults([]);
  [byId("preset").value, byId("sweep-input").value, suggested] = [preset, "", null];
  return refresh();
}

function loadPreset() {
  const [name, request] = [byId("preset").value, presets[byId("preset").value]];
  const fill = () => {
    ticket.fill(request);
    // Greeks are ticked wherever they are quick to compute.
    if (!request.greeks && !request.method && !["swing", "storage"].includes(request.contract.type)) ticket.set("greeks", ticket.fieldOf("greeks").ticked.join(" "));
  };
  if (request) replaceTicket(fill, name);
}

/** Shows a link's ticket and its work. If it has a job and no ticket, the job's request fills the form. */
export function openTrade(link) {
  const [hasTicket, ids] = [link.has("type"), Object.keys(onShow).filter((name) => link.get(name))];
  if (hasTicket && !link.toString().endsWith(ticket.saved())) replaceTicket(() => ticket.restore(link));
  if (!ids.length) return;
  hold(Object.fromEntries(Object.keys(onShow).map((name) => [name, link.get(name)])));
  byId("stale").textContent = hasTicket ? byId("stale").dataset.changed : byId("stale").dataset.linked;
  act(async (run) => {
    let isFilled = hasTicket;
    const fillOnce = async ({ request }) => {
      if (!isFilled && request.contract) await replaceTicket(() => ticket.fill(request));
      isFilled = true;
    };
    if (link.get("job")) await showJob(run, await run.open("job", link.get("job"), fillOnce));
    for (const name of ids.filter((each) => each !== "job")) {
      runner.sayEnded(await run.open("batch", link.get(name), comparison(run, name, (await validReading(run)).as_stored)));
    }
  }, { leavesEarlier: true });
}

/** Puts a fitted model in the ticket. The contract stays, and so do its indices, which no calibration fits. */
export async function priceOn(model) {
  const isOfModel = ({ path = "" }) => path.startsWith("model/") && !/^model\/ind(ex|ices)/.test(path);
  keepForBack();
  showView("trade");
  await replaceTicket(() => ticket.fill({ model }, isOfModel));
  runner.say("The ticket has the fitted model and its market. Check the contract, and press Price");
  byId("price").focus();
}

async function copy(text, done) {
  await navigator.clipboard?.writeText(text).then(() => runner.say(done), () => {});
}

export function acceptTrades(setup) {
  [ticket, runner, presets, ofPrecision] = [new Ticket(setup.form), new Runner("", "Pricing"), setup.presets, setup.warnings_of_precision];
  show("preset", Object.keys(presets).map((label) => new Option(label)), Object.assign(new Option("Your own ticket", ""), { hidden: true }));
  const pricing = () => {
    byId("stale").textContent = byId("stale").dataset.changed;
    act(price);
  };
  onSubmit("ticket", pricing);
  onSubmit("sweep-form", () => act(sweep));
  byId("compare").addEventListener("click", () => act(compare));
  byId("preset").addEventListener("change", () => {
    keepForBack();
    loadPreset();
  });
  byId("sweep-input").addEventListener("change", offerSweeps);
  byId("fields").addEventListener("input", () => {
    byId("preset").value = "";
    refresh();
  });
  byId("fields").addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.target.tagName !== "TEXTAREA") return; // Shift+Enter starts a line
    event.preventDefault();
    pricing();
  });
  byId("copy").addEventListener("click", () => {
    getSelection().selectAllChildren(byId("curl")); // outside HTTPS there is no clipboard, so this is the fallback
    copy(byId("curl").textContent, "Copied");
  });
  byId("copy-link").addEventListener("click", () => {
    runner.say("The address bar holds this ticket's link");
    copy(ticketLink(), "Link copied");
  });
  addEventListener("keydown", ({ key }) => key === "Escape" && !byId("trade-view").hidden && runner.cancel());
  byId("preset").selectedIndex = 0;
  loadPreset();
}
