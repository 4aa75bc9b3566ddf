// Calls to the service. Paths are relative, so the page works behind a proxy's prefix.

import { byId } from "./dom.js";

export class Refusal extends Error {
  constructor({ status, detail, errors = [] }) {
    super(detail);
    Object.assign(this, { status, faults: errors });
  }
}

/** `body` is JSON data or a form. */
async function send(method, path, body) {
  const key = path.startsWith("v1/") ? byId("api-key").value.trim() : "";
  if (/[^\x21-\x7e]/.test(key)) throw new Refusal({ status: 401 });
  const isJson = body && !(body instanceof FormData);
  const headers = { ...(key && { Authorization: `Bearer ${key}` }), ...(isJson && { "Content-Type": "application/json" }) };
  const unreachable = { detail: "The service cannot be reached. Is it still running?" };
  const response = await fetch(path, { method, headers, body: isJson ? JSON.stringify(body) : body }).catch(() => null);
  if (!response?.ok) throw new Refusal((await response?.json().catch(() => null)) ?? unreachable);
  return response;
}

export const call = async (...request) => (await send(...request)).json();
export const fetchFile = async (path) => (await send("GET", path)).blob();
export const readForm = (texts) => call("POST", "page/read", texts);

/** Submits a job or a batch and follows it to its end. Aborting `signal` cancels it on the service. */
export async function follow(route, body, signal, onUpdate, query = "") {
  let work = await call("POST", route + query, body);
  while (work.status === "queued" || work.status === "running") {
    await onUpdate(work);
    work = await (signal.aborted ? call("DELETE", `${route}/${work.id}`) : call("GET", `${route}/${work.id}?wait=0.2`));
  }
  await onUpdate(work);
  return work;
}

export const runJob = (request, signal, onUpdate) => follow("v1/jobs", request, signal, onUpdate);

export function runBatch(requests, signal, onUpdate, onRows) {
  let seen;
  return follow("v1/batches", { requests }, signal, async (batch) => {
    onUpdate(batch);
    if (batch.progress !== seen) onRows((await call("GET", `v1/batches/${batch.id}/results`)).items);
    seen = batch.progress;
  });
}

export function asCurl(request, needsKey) {
  const lines = [`curl -s '${new URL("v1/jobs?wait=60", document.baseURI)}'`, "-H 'Content-Type: application/json'"];
  if (needsKey) lines.push('-H "Authorization: Bearer $SNELL_API_KEY"');
  lines.push(`-d '${JSON.stringify(request).replaceAll("'", "'\\''")}'`);
  return lines.join(" \\\n  ");
}
