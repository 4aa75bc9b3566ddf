// The form for one trade. It builds the controls, reads and fills them, and shows each fault beside its field.

import { readForm } from "./api.js";
import { byId, html } from "./dom.js";
import { format, surfaceIn } from "./values.js";
import { asRead, inFormTerms } from "./wording.js";

const FIELDS = []; // the service derives them from the request's specification
const GRID = ["times", "dates", "strikes", "moneyness", "deltas", "values"]; // the fields of a surface that is not a list of quotes
const TESTS = {
  is: (id, values) => values.includes(value(id)),
  is_not: (id, values) => !values.includes(value(id)),
  applies: (id) => applies(id),
};

export const fieldOf = (id) => FIELDS.find((field) => field.id === id);
export const value = (id) => (byId(id).type === "checkbox" ? (byId(id).checked ? "on" : "") : byId(id).value.trim());
export const applies = (id) => fieldOf(id).when.some((tests) => tests.every((each) => TESTS[each.test](each.id, each.values)));
const shown = () => FIELDS.filter((field) => applies(field.id));
const inRequest = () => shown().filter((field) => field.path);
const itemsOf = ({ id, among = [] }) => among.map((word) => [word, byId(`${id}-${word}`)]);
export const reworded = (message, field) => inFormTerms(message, shown(), field);

export function at(request, path) {
  return path.split("/").reduce((parent, name) => parent?.[name], request);
}

export function put(request, path, item) {
  const names = path.split("/");
  const last = names.pop();
  names.reduce((parent, name) => (parent[name] ??= {}), request)[last] = item;
}

function control({ id, label, options, type = "text", blank = "", hint, wide, among }) {
  const common = { id, "aria-describedby": `${id}-error`, ...(hint && { title: hint }) };
  const typed = { ...common, placeholder: blank, autocomplete: "off", spellcheck: "false" };
  const input = options
    ? html("select", common, options.map(([choice, text]) => new Option(text, choice)))
    : type === "area" ? html("textarea", { ...typed, rows: 1 }) : html("input", { ...typed, type });
  const style = ["field", (wide || among) && "wide", type === "checkbox" && "check"].filter(Boolean).join(" ");
  const choices = among && html("div", { class: "among", role: "group", "aria-label": `Which ${label.toLowerCase()}` },
    among.map((word) => html("label", {}, html("input", { type: "checkbox", id: `${id}-${word}` }), word.replace("_", " "))));
  return html("div", { class: style }, html("label", { for: id }, label), input, choices, type === "area" && html("p", { class: "note", id: `${id}-read` }), html("p", { class: "error", id: `${id}-error` }));
}

export function buildForm(groups) {
  for (const { name, fields, of_contract: ofContract } of groups) {
    FIELDS.push(...fields);
    byId(ofContract ? "terms" : "market").append(html("fieldset", {}, html("legend", {}, name), html("div", { class: "grid" }, fields.map(control))));
  }
  byId("surface_values").addEventListener("paste", (event) => {
    const parts = surfaceIn(event.clipboardData.getData("text"));
    if (!parts) return;
    event.preventDefault();
    for (const part of [...GRID, "quotes"]) byId(`surface_${part}`).value = parts[part] ?? "";
    event.target.dispatchEvent(new Event("input", { bubbles: true }));
  });
  // Quotes replace the grid. Pasting them clears it, and so does typing them if it is still the example.
  const clearGrid = () => GRID.forEach((part) => (byId(`surface_${part}`).value = ""));
  const isExample = () => GRID.every((part) => value(`surface_${part}`) === (fieldOf(`surface_${part}`).start ?? ""));
  byId("surface_quotes").addEventListener("paste", clearGrid);
  byId("surface_quotes").addEventListener("input", () => isExample() && clearGrid());
}

export function showWhatApplies() {
  for (const { id, among, type } of FIELDS) {
    byId(id).parentElement.hidden = !applies(id);
    if (among) byId(id).nextElementSibling.hidden = !value(id);
    if (type === "area") byId(id).rows = Math.min(Math.max(byId(id).value.split("\n").length, Math.ceil(byId(id).value.length / 44)), 4);
  }
  for (const group of byId("fields").querySelectorAll("fieldset")) group.hidden = !group.querySelector(".field:not([hidden])");
}

/** Finds the option that a request has chosen. If it has no field for that, the keys of the object at `within` tell. */
function choiceIn(request, { options, path, within, otherwise, start }) {
  const isChosen = (choice) => (within ? choice in (at(request, within) ?? {}) : choice === at(request, path));
  const choices = options.map(([choice]) => choice);
  return choices.find(isChosen) ?? otherwise ?? start ?? (choices.includes("") ? "" : choices[0]);
}

export function fill(request) {
  const absent = [];
  for (const field of FIELDS) {
    const input = byId(field.id);
    const given = field.path && at(request, field.path);
    const isChoice = fieldOf(`${field.id}_kind`) && field.words?.includes(given);
    if (field.type === "checkbox") input.checked = Boolean(given ?? field.usual);
    else if (field.options) input.value = choiceIn(request, field);
    else input.value = given === undefined || isChoice ? (field.start ?? "") : format(field, given);
    for (const [word, box] of itemsOf(field)) box.checked = (given ?? field.ticked).includes(word);
    if (field.kinds && given === undefined) absent.push(field);
  }
  // Only hidden fields keep their starting values, for when a choice reveals them. A visible one would change the request.
  for (const { id } of absent) if (applies(id)) byId(id).value = "";
  byId("greeks").checked ||= !["swing", "storage"].includes(request.contract.type) && !request.method; // ticked wherever Greeks are quick to compute
}

function textOf(field) {
  const text = value(field.id);
  if (field.among) return text && itemsOf(field).filter(([, box]) => box.checked).map(([word]) => word).join(" ");
  if (field.type === "checkbox") return Boolean(text) === Boolean(field.usual) ? "" : String(Boolean(text));
  return text === field.otherwise ? "" : text;
}

/** Asks the service to read the form. Resolves to the request and its faults. */
export function read() {
  const texts = {};
  for (const field of inRequest()) if (textOf(field)) texts[`/${field.path}`] ??= textOf(field);
  if (!/:|\t/.test(texts["/model/forward"] ?? "")) delete texts["/model/forward/interpolation"];
  return readForm(texts);
}

/** Encodes the form's texts for a link. The API key is never part of it. */
export function saved() {
  const entries = shown().map((field) => [field.id, field.among ? textOf(field) : value(field.id)]);
  return new URLSearchParams(entries.filter(([, text]) => text)).toString();
}

export function restore(link) {
  const texts = new URLSearchParams(link);
  if (!fieldOf("type").options.some(([choice]) => choice === texts.get("type"))) return false;
  for (const field of FIELDS) {
    const [input, text] = [byId(field.id), texts.get(field.id)];
    if (field.type === "checkbox") input.checked = text !== null;
    else if (!field.options || field.options.some(([choice]) => choice === (text ?? ""))) input.value = text ?? (field.options ? "" : input.value);
    if (text) for (const [word, box] of itemsOf(field)) box.checked = text.split(" ").includes(word);
  }
  for (const { id, kinds } of shown()) if (kinds && !texts.has(id)) byId(id).value = "";
  return true;
}

export function showAsRead(request) {
  for (const { id, path, percent, type, kinds } of FIELDS) if (type === "area") byId(`${id}-read`).textContent = asRead(at(request, path), percent, kinds);
  if (at(request, "model/forward/interpolation") === "flat") byId("forward_interpolation").value = "flat"; // a curve of months is read as flat
}

/** The field of the input that is being solved for. */
export const solvedField = (request) => inRequest().findLast(({ path }) => `${request.solve?.for}/`.startsWith(`/${path}/`));

export function setError(id, message) {
  byId(`${id}-error`).textContent = message;
  byId(id).setAttribute("aria-invalid", Boolean(message));
}

export function clearErrors() {
  for (const id of ["api-key", ...FIELDS.map((field) => field.id)]) setError(id, "");
}

/** Shows each fault beside its field. Returns the messages that belong to no field. */
export function showFaults(faults, solved) {
  const fields = inRequest();
  const withoutField = [];
  for (const { pointer, detail } of faults) {
    const path = pointer.replace(/^\/(requests\/\d+\/)?/, "");
    const below = fields.filter((each) => each.path.startsWith(`${path}/`));
    const field = fields.findLast((each) => `${path}/`.startsWith(`${each.path}/`)) ?? below.find((each) => !value(each.id)) ?? below[0];
    if (field) setError(field.id, reworded(detail, path.startsWith("solve/") ? solved : path.endsWith("/reversion") ? undefined : field));
    else withoutField.push(reworded(detail));
  }
  document.querySelector('[aria-invalid="true"]')?.focus();
  return withoutField;
}
