// Calls to the service. Paths are relative, so the page works behind a proxy's prefix.

import { byId } from "./dom.js";

export const ROUTES = { job: "v1/jobs", batch: "v1/batches", calibration: "v1/calibrations" };
const NEED_NO_KEY = ["page/read", "page/sweep"];

export class Refusal extends Error {
  constructor({ status, detail, errors = [] }) {
    super(detail);
    Object.assign(this, { status, faults: errors });
  }
}

/** `body` is JSON data or a form. */
async function send(method, path, body) {
  const key = NEED_NO_KEY.includes(path) ? "" : byId("api-key").value.trim();
  if (/[^\x21-\x7e]/.test(key)) throw new Refusal({ status: 401 });
  const isJson = body && !(body instanceof FormData);
  const headers = { ...(key && { Authorization: `Bearer ${key}` }), ...(isJson && { "Content-Type": "application/json" }) };
  const unreachable = { status: 503, detail: "The service cannot be reached. Is it still running?" };
  const response = await fetch(path, { method, headers, body: isJson ? JSON.stringify(body) : body }).catch(() => null);
  if (!response?.ok) throw new Refusal((await response?.json().catch(() => null)) ?? unreachable);
  return response;
}

export const call = async (...request) => (await send(...request)).json();
export const fetchFile = async (path) => (await send("GET", path)).blob();
export const pathOf = (kind, id) => `${ROUTES[kind]}/${encodeURIComponent(id)}`;
export const isOpen = ({ status }) => status === "queued" || status === "running";

/** A chosen file's content. A browser refuses to read a file that has been saved again since it was chosen. */
export async function copyOf(file) {
  const content = await file.arrayBuffer().catch(() => null);
  if (!content) throw new Refusal({ detail: `${file.name} has changed since it was chosen. Choose it again.` });
  return new Blob([content], { type: file.type });
}

export function asCurl(request, needsKey) {
  const lines = [`curl -s '${new URL("v1/jobs?wait=60", document.baseURI)}'`, "-H 'Content-Type: application/json'"];
  if (needsKey) lines.push('-H "Authorization: Bearer $SNELL_API_KEY"');
  lines.push(`-d '${JSON.stringify(request).replaceAll("'", "'\\''")}'`);
  return lines.join(" \\\n  ");
}

export function askForKey() {
  byId("key-field").hidden = false;
  byId("api-key-error").textContent = "Enter a valid API key";
  byId("api-key").focus();
}
