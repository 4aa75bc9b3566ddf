// Turns the form into a request, a request into the form, and a fault into a message beside its field.

import { byId, html } from "./dom.js";
import { GROUPS, KINDS } from "./fields.js";

const FIELDS = Object.values(GROUPS).flat();
const kindOf = (field) => KINDS[field.kind ?? "plain"];

export const value = (id) => (byId(id).type === "checkbox" ? (byId(id).checked ? "on" : "") : byId(id).value.trim());
export const applies = (id) => FIELDS.find((field) => field.id === id).when?.(value) ?? true;

export function at(request, path) {
  return path.split("/").reduce((parent, name) => parent?.[name], request);
}

export function put(request, path, item) {
  const names = path.split("/");
  const last = names.pop();
  names.reduce((parent, name) => (parent[name] ??= {}), request)[last] = item;
}

function control({ id, label, options, type = "text", blank = "", hint, wide }) {
  const common = { id, "aria-describedby": `${id}-error`, ...(hint && { title: hint }) };
  const input = options
    ? html("select", common, Object.entries(options).map(([choice, text]) => new Option(text, choice)))
    : html("input", { ...common, type, placeholder: blank, autocomplete: "off", spellcheck: "false" });
  const style = ["field", wide && "wide", type === "checkbox" && "check"].filter(Boolean).join(" ");
  return html("div", { class: style }, html("label", { for: id }, label), input, html("p", { class: "error", id: `${id}-error` }));
}

export function buildForm(calendars) {
  for (const [name, fields] of Object.entries(GROUPS)) {
    byId("fields").append(html("fieldset", {}, html("legend", {}, name), html("div", { class: "grid" }, fields.map(control))));
  }
  byId("calendar").append(...calendars.slice(1).map((name) => new Option(name)));
}

export function showWhatApplies() {
  for (const { id } of FIELDS) byId(id).parentElement.hidden = !applies(id);
  for (const group of byId("fields").children) group.hidden = !group.querySelector(".field:not([hidden])");
}

export function fill(request) {
  for (const field of FIELDS) {
    const input = byId(field.id);
    const given = field.path ? at(request, field.path) : undefined;
    if (field.type === "checkbox") input.checked = Boolean(given);
    else if (field.options) input.selectedIndex = Math.max([...input.options].findIndex((option) => option.value === given), 0);
    else input.value = given === undefined || given === "floating" ? (field.start ?? "") : kindOf(field).write(given);
  }
  const { strike, schedule, type } = request.contract;
  byId("strike_kind").value = strike === "floating" ? "floating" : "fixed";
  byId("schedule").value = ["maturity", "expiry", "dates", "times"].find((name) => name in schedule);
  byId("greeks").checked ||= type !== "swing" && !request.method; // wherever they are quick
}

export function read() {
  const request = { contract: { schedule: {} }, model: {} };
  for (const field of FIELDS) {
    if (field.path && applies(field.id) && value(field.id)) put(request, field.path, kindOf(field).read(value(field.id)));
  }
  if (!applies("strike")) request.contract.strike = "floating";
  return request;
}

export function setError(id, message) {
  byId(`${id}-error`).textContent = message;
  byId(id).setAttribute("aria-invalid", Boolean(message));
}

export function clearErrors() {
  for (const id of ["api-key", ...FIELDS.map((field) => field.id)]) setError(id, "");
}

/** Returns the messages that belong to no field. */
export function showFaults(faults) {
  const shown = FIELDS.filter((field) => field.path && applies(field.id));
  const homeless = [];
  for (const { pointer, detail } of faults) {
    const path = pointer.replace(/^\/(requests\/\d+\/)?/, "");
    const below = shown.filter((each) => each.path.startsWith(`${path}/`));
    const field = shown.find((each) => `${path}/`.startsWith(`${each.path}/`)) ?? below.find((each) => !value(each.id)) ?? below[0];
    if (field) setError(field.id, detail.replace(", without quotes", "").replaceAll("`", ""));
    else homeless.push(detail);
  }
  document.querySelector('[aria-invalid="true"]')?.focus();
  return homeless;
}
