// The form for one trade: filling it from a request or a link, and having the service read it.

import { call } from "./api.js";
import { byId } from "./dom.js";
import { day, percent, years } from "./figures.js";
import { Form, spellingGroup } from "./form/form.js";
import { at, format, gridWithEdges } from "./form/values.js";

const GRID = ["times", "dates", "strikes", "moneyness", "deltas", "values"]; // the fields of a surface that is not a list of quotes

export class Ticket extends Form {
  numbers = []; // those of the trade, when it could last be read

  constructor(groups) {
    super(byId("fields"), [...groups, spellingGroup("ticket-")]);
    this.#acceptSurfaces();
  }

  /** Fills the fields from a request. With `only`, the others keep their texts. */
  fill(request, only = () => true) {
    const fields = this.fields.filter((field) => !field.id.startsWith("ticket-") && only(field));
    for (const field of fields) this.set(field.id, this.#textIn(request, field));
    // Only hidden fields keep their starting values, for when a choice reveals them. A visible one would change the request.
    for (const { id, kinds, path } of fields) if (kinds && at(request, path) === undefined && this.applies(id)) this.set(id, "");
  }

  /** The texts, encoded for a link. */
  saved() {
    return new URLSearchParams(this.shown().map((field) => [field.id, this.textOf(field)]).filter(([, text]) => text)).toString();
  }

  /** Returns whether the link has a ticket. */
  restore(link) {
    if (!this.fieldOf("type").options.some(([choice]) => choice === link.get("type"))) return false;
    for (const { id, kinds } of this.fields) if (link.has(id) || !kinds) this.set(id, link.get(id) ?? "");
    for (const { id, kinds } of this.shown()) if (kinds && !link.has(id)) this.set(id, "");
    return true;
  }

  texts() {
    const texts = super.texts();
    for (const forward of ["/model/forward", "/model/index/forward"]) if (!/:|\t/.test(texts[forward] ?? "")) delete texts[`${forward}/interpolation`];
    return texts;
  }

  /** Resolves to the `request`, its `faults` and `doubts`, and the rest of what /page/read says. */
  read = () => call("POST", "page/read", this.texts());

  showReading(reading) {
    const { request, numbers } = reading;
    this.showReadings(request, reading, { surface_values: surfaceEdges(request.model.surface) });
    for (const { id, path } of this.shown().filter(({ key }) => key === "interpolation")) {
      if (at(request, path) === "flat") this.set(id, "flat"); // a curve of months is read as flat
    }
    if (numbers) this.numbers = numbers.filter(({ field }) => this.shown().some(({ path }) => `/${path}` === field || field.startsWith("/model/surface")));
    const solvable = this.numbers.filter((number) => number.is_solvable);
    const chosen = request.solve?.for ?? this.value("solve_for");
    const usual = solvable.find(({ pointer }) => /^\/(contract\/discount|model\/volatility)$/.test(pointer)) ?? solvable[0];
    if (numbers) offer("solve_for", solvable, chosen, this.applies("solve_for") ? null : usual?.pointer);
  }

  #textIn(request, field) {
    const given = field.path && at(request, field.path);
    if (field.among) return given?.join(" ") ?? "";
    if (field.type === "checkbox") return (given ?? field.usual) ? "on" : "";
    if (field.is_open) return given ?? "";
    if (field.options) return choiceIn(request, field);
    const isChoice = this.fieldOf(`${field.id}_kind`) && field.words?.includes(given);
    return given === undefined || isChoice ? (field.start ?? "") : format(field, given);
  }

  #acceptSurfaces() {
    const [values, quotes] = ["values", "quotes"].map((part) => byId(`surface_${part}`).closest(".field"));
    // Quotes replace the grid. Pasting them clears it, and so does typing them if it is still the example.
    const clearGrid = () => GRID.forEach((part) => this.set(`surface_${part}`, ""));
    // A grid with its own edges moves to the quotes, where the service reads it as it reads a book's.
    const pasteGrid = (event) => {
      const grid = (event.target.dataset.at ?? "0,0") === "0,0" && gridWithEdges(event.clipboardData.getData("text"));
      if (!grid) return;
      event.preventDefault();
      clearGrid();
      this.set("surface_quotes", grid);
      this.gridOf("surface_quotes").focus();
      this.container.dispatchEvent(new Event("input"));
    };
    values.addEventListener("paste", pasteGrid, { capture: true });
    const isExample = () => GRID.every((part) => this.value(`surface_${part}`) === (this.fieldOf(`surface_${part}`).start ?? ""));
    quotes.addEventListener("paste", clearGrid, { capture: true });
    quotes.addEventListener("input", () => this.value("surface_quotes") && isExample() && clearGrid());
  }
}

/** Lists numbers in a select. If the `chosen` one is gone, `otherwise` is taken, or else the user is asked to choose. */
export function offer(id, numbers, chosen, otherwise) {
  const select = byId(id);
  const wanted = numbers.some(({ pointer }) => pointer === chosen) ? chosen : (otherwise ?? "");
  const options = [...(wanted ? [] : [{ pointer: "", label: "Choose one" }]), ...numbers];
  const isSame = String([...select.options].map(({ value, text }) => value + text)) === String(options.map(({ pointer, label }) => pointer + label));
  if (!isSame) select.replaceChildren(...options.map(({ pointer, label }) => new Option(label, pointer))); // which would close an open list
  select.value = wanted;
}

/** Finds the option that a request has chosen. If it has no field for that, the keys of the object at `within` tell. */
function choiceIn(request, { options, path, within, otherwise, start }) {
  const isChosen = (choice) => (within ? choice in (at(request, within) ?? {}) : choice === at(request, path));
  const choices = options.map(([choice]) => choice);
  return choices.find(isChosen) ?? otherwise ?? start ?? (choices.includes("") ? "" : choices[0]);
}

function surfaceEdges({ times, dates, strikes, moneyness, deltas } = {}) {
  const list = (values, write) => (Array.isArray(values) ? values.map(write) : undefined);
  return {
    rows: list(dates, day) ?? list(times, years),
    columns: list(strikes, String) ?? list(moneyness, (share) => `${Number((100 * share).toPrecision(6))} %`) ?? list(deltas, (delta) => `Δ ${percent(delta)}`),
  };
}
