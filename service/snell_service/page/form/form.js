// A form whose controls the service describes. It holds their texts, and shows what is said of each beside it.

import { byId, html } from "../dom.js";
import { Grid } from "./grid.js";
import { asRead } from "./readings.js";
import { at, format } from "./values.js";
import { inFormTerms } from "./wording.js";

const MOST_LINES = 12; // of a text box. A longer text scrolls
const BROWSER_DECIMAL = (0.5).toLocaleString(navigator.language).includes(",") ? "comma" : "point";

/** The choices of a decimal mark and an order of dates, for what could be read in two ways. */
export function spellingGroup(prefix) {
  const choice = (key, label, options) => ({ id: prefix + key, key, path: key, label, when: [[]], options: [["", "Automatic"], ...options] });
  const fields = [
    choice("decimal", "Decimal mark", [["point", "Point: 1,250.5"], ["comma", "Comma: 1.250,5"]]),
    choice("date_order", "Order of dates", [["dmy", "Day, month, year"], ["mdy", "Month, day, year"]]),
  ];
  return { name: "How you write", fields };
}

export class Form {
  #grids = new Map();
  #request = {}; // as it was last read

  constructor(container, groups) {
    this.container = container;
    this.fields = groups.flatMap(({ name, fields }) => fields.map((field) => ({ ...field, group: name })));
    for (const { name, fields } of groups) {
      container.append(html("fieldset", {}, html("legend", {}, name), html("div", { class: "grid" }, fields.map((each) => this.#control(each)))));
    }
    for (const { id, start } of this.fields) if (start) this.set(id, start);
    for (const grid of this.#grids.values()) grid.load();
  }

  fieldOf = (id) => this.fields.find((field) => field.id === id);
  gridOf = (id) => this.#grids.get(id);
  shown = () => this.fields.filter(({ id }) => this.applies(id));
  reworded = (message, field) => inFormTerms(message, this, field);

  /** A table's first or last cell may be empty, so its tabs are kept. */
  value(id) {
    const input = byId(id);
    return input.type === "checkbox" ? (input.checked ? "on" : "") : input.value.trim() && input.value.replace(/^[ \r\n]+|[ \r\n]+$/g, "");
  }

  set(id, text) {
    const [input, field] = [byId(id), this.fieldOf(id)];
    if (field.type === "file") return;
    if (field.type === "checkbox") input.checked = Boolean(text);
    else if (!field.options) input.value = text;
    else if (field.is_open && text && ![...input.options].some(({ value }) => value === text)) input.append(new Option(text, text, false, true));
    else if ([...input.options].some(({ value }) => value === text)) input.value = text;
    for (const [word, box] of this.#itemsOf(field)) box.checked = (text ? text.split(" ") : field.ticked).includes(word);
    this.gridOf(id)?.load();
  }

  passes({ id, test, values }) {
    return test === "applies" ? this.applies(id) : values.includes(this.value(id)) === (test === "is");
  }

  applies(id) {
    return this.fieldOf(id).when.some((tests) => tests.every((each) => this.passes(each)));
  }

  /** The text that `set` takes. For a box with a choice of items, those are its words. */
  textOf(field) {
    const text = this.value(field.id);
    return field.among ? text && this.#itemsOf(field).filter(([, box]) => box.checked).map(([word]) => word).join(" ") : text;
  }

  /** What the service reads, by JSON pointer. */
  texts() {
    const texts = { "/browser_decimal": BROWSER_DECIMAL };
    for (const field of this.shown().filter(({ path, type }) => path && type !== "file")) {
      let text = this.textOf(field);
      if (field.type === "checkbox" && !field.among) text = Boolean(text) === Boolean(field.usual) ? "" : String(Boolean(text));
      if (text && text !== field.otherwise) texts[`/${field.path}`] ??= text;
    }
    return texts;
  }

  showWhatApplies() {
    for (const { id, among, type } of this.fields) {
      const input = byId(id);
      input.closest(".field").hidden = !this.applies(id);
      if (among) input.nextElementSibling.hidden = !input.checked;
      if (among) input.closest(".field").classList.toggle("whole", input.checked);
      if (type !== "area") continue;
      const lines = input.value.split("\n").reduce((sum, line) => sum + Math.ceil((line.length + 1) / 40), 0);
      input.rows = Math.min(lines, MOST_LINES);
      input.closest(".field").classList.toggle("long", input.value.length > 14);
    }
    for (const group of this.container.querySelectorAll("fieldset")) group.hidden = !group.querySelector(".field:not([hidden])");
  }

  /** Says under each field how it was read. `edges` names the rows and columns of a matrix, by the field's id. */
  showReadings(request, { dates = {}, doubts, faults, notes_by_field: notes = {} }, edges = {}) {
    this.#request = request;
    for (const field of this.fields.filter(({ kinds }) => kinds)) {
      const isRead = this.applies(field.id) && this.value(field.id) && !faults.some(({ pointer }) => pointer === `/${field.path}`);
      const reading = isRead ? [asRead(field, this.value(field.id), request), this.reworded(notes[`/${field.path}`] ?? "")].filter(Boolean).join(". ") : "";
      const doubted = doubts.filter(({ pointer }) => pointer === `/${field.path}`).map(({ detail }) => `${detail}.`).join(" ");
      Object.assign(byId(`${field.id}-read`), { textContent: doubted || reading, className: doubted ? "note warning" : "note" });
      this.gridOf(field.id)?.annotate(dates, edges[field.id]);
    }
  }

  /** The field on show that holds a place in the request, or else the first empty one within that place. */
  fieldAt(pointer) {
    const [path, fields] = [pointer.slice(1), this.shown().filter((field) => field.path)];
    const [holder, within] = [fields.findLast((each) => `${path}/`.startsWith(`${each.path}/`)), fields.filter((each) => each.path.startsWith(`${path}/`))];
    return holder ?? within.find(({ id }) => !this.value(id)) ?? within[0];
  }

  /** Shows every fault beside its field, in place of those before. Returns the messages that belong to no field. */
  showFaults(faults, unitOf = () => undefined) {
    const [messages, withoutField] = [new Map(), []];
    for (const { pointer, detail, row } of faults) {
      const field = this.fieldAt(pointer);
      let message = this.reworded(detail, unitOf(pointer) ?? (pointer.endsWith("/reversion") ? undefined : field));
      if (field && this.gridOf(field.id)?.isOpen) message = this.#byRow(message, pointer, field);
      if (field) messages.set(field.id, [...(messages.get(field.id) ?? []), message]);
      else withoutField.push(row ? `In row ${row}, counting the headings: ${message}` : message);
    }
    for (const { id } of this.fields) {
      byId(`${id}-error`).textContent = [...new Set(messages.get(id))].join("\n");
      for (const each of [byId(id), this.gridOf(id)?.element]) each?.setAttribute("aria-invalid", messages.has(id));
    }
    return withoutField;
  }

  focusFirstFault() {
    const first = this.container.querySelector('[aria-invalid="true"]:not([hidden])');
    (first?.querySelector("input") ?? first)?.focus();
  }

  /** The message with the row's number as the table shows it. The service counts the headings as a row. */
  #byRow(message, pointer, { id, path, kinds }) {
    if (/^(In )?row \d/i.test(message)) return message.replace(/\d+/, (row) => row - this.gridOf(id).hasHeadings);
    const [, place] = /^\/(\d+)/.exec(pointer.slice(path.length + 1)) ?? [];
    return place && ["scenarios", "factors"].some((kind) => kinds.includes(kind)) ? `In row ${Number(place) + 1}: ${message}` : message;
  }

  #itemsOf({ id, among = [] }) {
    return among.map((word) => [word, byId(`${id}-${word}`)]);
  }

  #control(field) {
    const { id, label, options, type = "text", blank = "", hint, wide, among, kinds, table } = field;
    const common = { id, "aria-describedby": `${id}-error${kinds ? ` ${id}-read` : ""}`, ...(hint && { title: hint }) };
    const typed = { ...common, placeholder: blank, autocomplete: "off", spellcheck: "false", ...(type === "file" && { multiple: "" }) };
    const input = options
      ? html("select", common, options.map(([choice, text]) => new Option(text, choice)))
      : type === "area" ? html("textarea", { ...typed, rows: 1 }) : html("input", { ...typed, type });
    const grid = table && new Grid(field, input, () => format(field, at(this.#request, field.path) ?? ""));
    if (grid) this.#grids.set(id, grid);
    const choices = among && html("div", { class: "among", role: "group", "aria-label": `Which ${label.toLowerCase()}` },
      among.map((word) => html("label", {}, html("input", { type: "checkbox", id: `${id}-${word}` }), word.replace("_", " "))));
    const style = ["field", (wide || field.is_open) && "wide", type === "checkbox" && "check"].filter(Boolean).join(" ");
    return html("div", { class: style },
      html("label", { for: id }, label), input, choices, grid?.element, grid?.toggle,
      kinds && html("p", { class: "note", id: `${id}-read` }), html("p", { class: "error", id: `${id}-error` }));
  }
}
