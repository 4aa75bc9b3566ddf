// Calls to the service. Paths are relative, so the page works behind a proxy's prefix.

import { byId } from "./dom.js";

export class Refusal extends Error {
  constructor({ status, detail, errors = [] }) {
    super(detail);
    Object.assign(this, { status, faults: errors });
  }
}

async function call(method, path, body) {
  const key = byId("api-key").value.trim();
  if (/[^\x21-\x7e]/.test(key)) throw new Refusal({ status: 401 });
  const headers = { ...(key && { Authorization: `Bearer ${key}` }), ...(body && { "Content-Type": "application/json" }) };
  let response, answer;
  try {
    response = await fetch(path, { method, headers, body: body && JSON.stringify(body) });
    answer = await response.json();
  } catch {
    throw new Refusal({ detail: "The service cannot be reached. Is it still running?" });
  }
  if (!response.ok) throw new Refusal(answer);
  return answer;
}

/** Submits a job or a batch and follows it to its end. Aborting `signal` cancels it on the service. */
async function follow(route, body, signal, onUpdate) {
  let work = await call("POST", route, body);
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
  const lines = [`curl -s '${new URL("v1/jobs?wait=60", location.href)}'`, "-H 'Content-Type: application/json'"];
  if (needsKey) lines.push('-H "Authorization: Bearer $SNELL_API_KEY"');
  lines.push(`-d '${JSON.stringify(request).replaceAll("'", "'\\''")}'`);
  return lines.join(" \\\n  ");
}
