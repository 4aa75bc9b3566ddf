// Turns the form into a request, a request into the form, and a fault into a message beside its field.

import { byId, html } from "./dom.js";
import { format, parse } from "./values.js";

const FIELDS = []; // the service derives them from the request's specification
const TESTS = {
  is: (id, values) => values.includes(value(id)),
  is_not: (id, values) => !values.includes(value(id)),
  applies: (id) => applies(id),
};

export const fieldOf = (id) => FIELDS.find((field) => field.id === id);
export const value = (id) => (byId(id).type === "checkbox" ? (byId(id).checked ? "on" : "") : byId(id).value.trim());
export const applies = (id) => fieldOf(id).when.some((tests) => tests.every((each) => TESTS[each.test](each.id, each.values)));
const inRequest = () => FIELDS.filter((field) => field.path && applies(field.id));

export function at(request, path) {
  return path.split("/").reduce((parent, name) => parent?.[name], request);
}

export function put(request, path, item) {
  const names = path.split("/");
  const last = names.pop();
  const holder = names.reduce((parent, name) => (parent[name] ??= {}), request);
  if (typeof holder === "object") holder[last] = item; // a curve's option has no place on a plain number
}

function control({ id, label, options, type = "text", blank = "", hint, wide }) {
  const common = { id, "aria-describedby": `${id}-error`, ...(hint && { title: hint }) };
  const input = options
    ? html("select", common, options.map(([choice, text]) => new Option(text, choice)))
    : html("input", { ...common, type, placeholder: blank, autocomplete: "off", spellcheck: "false" });
  const style = ["field", wide && "wide", type === "checkbox" && "check"].filter(Boolean).join(" ");
  return html("div", { class: style }, html("label", { for: id }, label), input, html("p", { class: "error", id: `${id}-error` }));
}

export function buildForm(groups) {
  for (const { name, fields } of groups) {
    FIELDS.push(...fields);
    byId("fields").append(html("fieldset", {}, html("legend", {}, name), html("div", { class: "grid" }, fields.map(control))));
  }
}

export function showWhatApplies() {
  for (const { id } of FIELDS) byId(id).parentElement.hidden = !applies(id);
  for (const group of byId("fields").children) group.hidden = !group.querySelector(".field:not([hidden])");
}

/** A choice that is not sent shows in the fields that the request has `within` its object. */
function choiceIn(request, { options, path, within, otherwise, start }) {
  const isChosen = (choice) => (within ? choice in (at(request, within) ?? {}) : choice === at(request, path));
  const choices = options.map(([choice]) => choice);
  return choices.find(isChosen) ?? otherwise ?? start ?? (choices.includes("") ? "" : choices[0]);
}

export function fill(request) {
  for (const field of FIELDS) {
    const input = byId(field.id);
    const given = field.path && at(request, field.path);
    const isChoice = fieldOf(`${field.id}_kind`) && field.words?.includes(given);
    if (field.type === "checkbox") input.checked = Boolean(given ?? field.usual);
    else if (field.options) input.value = choiceIn(request, field);
    else input.value = given === undefined || isChoice ? (field.start ?? "") : format(field, given);
  }
  byId("greeks").checked ||= request.contract.type !== "swing" && !request.method; // wherever they are quick
}

/** Undefined if the field adds nothing to the request. */
function entry(field) {
  const text = value(field.id);
  if (field.type === "checkbox") return Boolean(text) === Boolean(field.usual) ? undefined : Boolean(text) && structuredClone(field.ticked);
  if (!text || text === field.otherwise) return undefined;
  return field.options ? text : parse(field, text);
}

export function read() {
  const request = { contract: { schedule: {} }, model: {} }; // so faults point inside these
  for (const field of inRequest()) {
    const item = entry(field);
    if (item !== undefined && at(request, field.path) === undefined) put(request, field.path, item);
  }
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
  const shown = inRequest();
  const homeless = [];
  for (const { pointer, detail } of faults) {
    const path = pointer.replace(/^\/(requests\/\d+\/)?/, "");
    const below = shown.filter((each) => each.path.startsWith(`${path}/`));
    const field = shown.findLast((each) => `${path}/`.startsWith(`${each.path}/`)) ?? below.find((each) => !value(each.id)) ?? below[0];
    if (field) setError(field.id, detail.replace(", without quotes", "").replaceAll("`", ""));
    else homeless.push(detail);
  }
  document.querySelector('[aria-invalid="true"]')?.focus();
  return homeless;
}
