// The list of recent work. The service lists jobs and batches. This browser adds their names, and its calibrations.

import { linkTo } from "./address.js";
import { askForKey, call, isOpen, pathOf, ROUTES } from "./api.js";
import { button, byId, note, remark, show, table, warning } from "./dom.js";
import { amount, counted, day, inWords, uncertainty, withError } from "./figures.js";
import { inBookTerms } from "./form/wording.js";

const LISTED = 25;
const STORED_AS = "snell-recent";

function remembered() {
  try {
    return JSON.parse(localStorage.getItem(STORED_AS)) ?? [];
  } catch {
    return []; // the browser allows no storage
  }
}

export function remember(kind, id, name) {
  try {
    localStorage.setItem(STORED_AS, JSON.stringify([{ kind, id, name }, ...remembered()].slice(0, LISTED)));
  } catch {
    // The service's own lists still have it.
  }
}

async function recentWork() {
  const listOf = async (kind) => (await call("GET", `${ROUTES[kind]}?limit=${LISTED}`)).items.map((work) => ({ kind, work }));
  const listed = (await Promise.all(["job", "batch"].map(listOf))).flat().filter(({ work }) => !work.batch_id);
  // A large book's rows push single jobs off the service's first page.
  const others = remembered().filter(({ id }) => !listed.some(({ work }) => work.id === id));
  const fetched = await Promise.all(others.map(async ({ kind, id }) => ({ kind, work: await call("GET", pathOf(kind, id)).catch(() => null) })));
  const newestFirst = (one, other) => Date.parse(other.work.created_at) - Date.parse(one.work.created_at);
  return [...listed, ...fetched.filter(({ work }) => work)].sort(newestFirst).slice(0, LISTED);
}

function nameOf(kind, { id, request, total }) {
  const name = remembered().find((each) => each.id === id)?.name ?? request?.label;
  return name || (kind === "batch" ? `Batch of ${counted(total, "row")}` : inWords(request.contract?.type ?? kind));
}

function outcome(kind, { request, result, counts, total, error }) {
  if (kind === "batch") return `${counts.succeeded} of ${total} priced`;
  if (!result) return error && remark(error.errors ? "The input was refused; open it to see why" : inBookTerms(error.message), "warning");
  if (kind === "calibration") return `Error of ${(100 * result.fit.rms_error).toFixed(2)} points`;
  if (request?.solve) return `${result.solution ? "Solved" : "Not solved"} for a price of ${amount(request.solve.price, 12)}`;
  const doubts = [!result.converged && "not converged", result.warnings.length > 0 && counted(result.warnings.length, "warning")];
  return [withError(result.price, uncertainty(result)), ...doubts.filter(Boolean)].join(", ");
}

function localTime(stamp) {
  const shifted = new Date(Date.parse(stamp) - 60_000 * new Date(stamp).getTimezoneOffset()).toISOString();
  return `${day(shifted.slice(0, 10))}, ${shifted.slice(11, 16)}`;
}

function row({ kind, work }) {
  const cancel = () => call("DELETE", pathOf(kind, work.id)).then(list, list);
  const status = isOpen(work) ? [`${inWords(work.status)} `, button("Cancel", cancel)] : inWords(work.status);
  return [remark(linkTo(kind, work.id, nameOf(kind, work))), status, outcome(kind, work), localTime(work.created_at)];
}

async function list() {
  try {
    const work = await recentWork();
    show("recent", work.length ? table(["Work", "Status", "Result", "Sent"], work.map(row)) : note("Nothing has been sent yet."));
  } catch (error) {
    if (error.status === 401) askForKey();
    show("recent", warning(error.status === 401 ? "The service needs an API key" : error.message));
  }
}

export function acceptRecent() {
  byId("recent-view").addEventListener("shown", list);
  byId("recent-refresh").addEventListener("click", list);
}
