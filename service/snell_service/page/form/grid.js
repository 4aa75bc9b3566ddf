// A field as a table that takes a paste from a spreadsheet. The field's text box, hidden meanwhile, still holds its
// value, as lines with tabs between the cells. Links and the service read only that text.

import { button, html, note } from "../dom.js";
import { amount, day } from "../figures.js";

const MOST_ROWS = 400; // more inputs than these rows have would make the page slow

const cellsOf = (text) => text.replace(/[\r\n]+$/, "").split(/\r?\n/).map((line) => line.split("\t").map((cell) => cell.trim()));
const hasDigit = (cells) => /\d/.test(cells.join(""));
const isFilled = (row) => row.some(Boolean);
const widthOf = (rows) => rows.reduce((most, row) => Math.max(most, row.length), 0);
const transposed = (rows) => Array.from({ length: widthOf(rows) }, (_, column) => rows.map((row) => row[column] ?? ""));

export class Grid {
  #columns = [];
  #rows = [];
  #dates = {};
  #edges = {};
  isOpen = false;

  /** `field.table` is from forms/tables.py. `asTable` gives the box's text as a table, if it can be read. */
  constructor(field, box, asTable) {
    Object.assign(this, { field, box, layout: field.table.layout });
    this.element = html("div", { class: "sheet", id: `${field.id}-table`, role: "group", "aria-label": field.label, hidden: "" });
    this.toggle = button("Table", () => this.#toggled(asTable), { class: "link", id: `${field.id}-toggle` });
    box.addEventListener("paste", (event) => this.#pasted(event));
    box.addEventListener("input", ({ detail }) => detail !== this && box.value.includes("\t") && this.load());
    this.element.addEventListener("keydown", (event) => this.#pressed(event));
  }

  /** Whether the service counts a row of headings before this table's first row. */
  get hasHeadings() {
    return this.isOpen && this.#isHeader(cellsOf(this.box.value)[0]);
  }

  /** Shows what the box holds: as a table if it is one, and otherwise in the box. */
  load({ opens = false } = {}) {
    const text = this.box.value;
    const isTable = text.includes("\t") || (this.layout === "pairs" && !/[:=]/.test(text) && text.trim().includes("\n"));
    this.isOpen = isTable || (!text.trim() && (opens || this.field.table.is_always_open));
    if (this.isOpen) this.#parse(text);
    this.#draw();
  }

  focus(row = 0, column = 0) {
    const input = this.element.querySelector(`[data-at="${row},${column}"]`);
    input?.focus();
    return input;
  }

  /** `dates` has year-month-day by a cell's text. `edges` may have a matrix's `rows` and `columns` by name. */
  annotate(dates, edges = {}) {
    [this.#dates, this.#edges] = [dates, edges];
    for (const input of this.element.querySelectorAll("input")) {
      const isDate = Object.hasOwn(dates, input.value.trim()) && (input.dataset.dated || /\D/.test(input.value));
      input.nextSibling.textContent = isDate ? day(dates[input.value.trim()]) : "";
    }
    this.element.querySelectorAll("[data-row]").forEach((cell, n) => (cell.textContent = edges.rows?.[n] ?? n + 1));
    this.element.querySelectorAll("[data-column]").forEach((cell, n) => (cell.textContent = edges.columns?.[n] ?? n + 1));
  }

  #isHeader(cells) {
    const toJudge = { pairs: cells.slice(-1), rows: cells, grid: cells.slice(0, 1) }[this.layout];
    return Boolean(toJudge) && isFilled(cells) && !hasDigit(toJudge);
  }

  #parse(text) {
    let rows = text.trim() ? cellsOf(text) : [];
    const usual = this.field.table.columns;
    if (this.layout === "pairs" && rows.length <= 2 && widthOf(rows) > 2 && hasDigit(rows[0])) rows = transposed(rows);
    const header = rows.length && this.#isHeader(rows[0]) ? rows.shift() : null;
    while (header && !header.at(-1) && !rows.some((row) => row[header.length - 1])) header.pop();
    if (header?.every((heading) => usual.some((column) => column.heading === heading))) {
      this.#columns = usual.filter(({ heading, is_rare: isRare }) => !isRare || header.includes(heading));
      const stray = (row) => (isFilled(row.slice(header.length)) ? row.slice(header.length) : []);
      rows = rows.map((row) => [...this.#columns.map(({ heading }) => row[header.indexOf(heading)] ?? ""), ...stray(row)]);
    } else if (this.layout === "pairs" && widthOf(rows) === 1) {
      [this.#columns, rows] = [[...usual], rows.map((row) => ["", ...row])];
    } else {
      this.#columns = header?.map((heading) => ({ heading })) ?? usual.filter(({ is_rare: isRare }) => !isRare);
    }
    this.#rows = rows;
  }

  /** Writes the table to the box. Empty columns are left out, and so are the empty rows at its end. */
  #store() {
    const rows = this.#rows.slice(0, this.#rows.findLastIndex(isFilled) + 1);
    const all = Array.from({ length: Math.max(widthOf(rows), this.#columns.length) }, (_, n) => n);
    const used = all.filter((n) => rows.some((row) => row[n]));
    const isKept = { matrix: (n) => n <= used.at(-1), pairs: (n) => n === 1 }[this.layout] ?? ((n) => n < 2);
    const kept = all.filter((n) => used.includes(n) || isKept(n));
    const lines = rows.map((row) => kept.map((n) => row[n] || (this.layout === "matrix" ? "-" : "")));
    if (lines.length && this.layout !== "matrix") lines.unshift(kept.map((n) => this.#columns[n]?.heading ?? ""));
    this.#write(lines.map((line) => line.join("\t")).join("\n"));
  }

  #write(text) {
    this.box.value = text;
    this.box.dispatchEvent(new CustomEvent("input", { bubbles: true, detail: this }));
  }

  #draw() {
    const isMatrix = this.layout === "matrix";
    this.box.hidden = this.isOpen;
    this.element.hidden = !this.isOpen;
    this.element.parentElement.classList.toggle(this.layout === "pairs" && this.#columns.length < 3 ? "half" : "whole", this.isOpen);
    this.element.parentElement.classList.remove(...(this.isOpen ? [] : ["half", "whole"]));
    this.toggle.textContent = this.isOpen ? "Clear" : "Table";
    this.toggle.setAttribute("aria-label", `${this.isOpen ? "Clear" : "Open as a table:"} ${this.field.label}`);
    if (!this.isOpen) return this.element.replaceChildren();
    const width = isMatrix ? Math.max(widthOf(this.#rows), 1) + 1 : Math.max(widthOf(this.#rows), this.#columns.length);
    const columns = Array.from({ length: width }, (_, n) => this.#columns[n] ?? { heading: "" });
    const rows = this.#rows.length > MOST_ROWS ? this.#rows.slice(0, MOST_ROWS) : [...this.#rows, []];
    const head = columns.map(({ heading, label }) => html("th", { scope: "col", ...(isMatrix && { "data-column": "" }) }, label || heading));
    const body = html("tbody", {}, rows.map((cells, row) => this.#line(cells, row, columns)));
    this.element.replaceChildren(html("table", {}, html("thead", {}, html("tr", {}, html("td"), head, html("td"))), body));
    if (rows.length < this.#rows.length) this.element.append(note(`And ${amount(this.#rows.length - MOST_ROWS)} more rows, which are read too.`));
    this.annotate(this.#dates, this.#edges);
  }

  #line(cells, row, columns) {
    const inputs = columns.map(({ heading, label, example, holds_dates: holdsDates }, column) => {
      const name = `${this.field.label}: ${label || heading || `column ${column + 1}`}, row ${row + 1}`;
      const input = html("input", { "data-at": `${row},${column}`, "aria-label": name, autocomplete: "off", spellcheck: "false" });
      Object.assign(input, { value: cells[column] ?? "", placeholder: this.#rows.length ? "" : (example ?? "") });
      if (holdsDates) input.dataset.dated = "yes";
      input.addEventListener("input", (event) => this.#typed(event, row, column));
      input.addEventListener("paste", (event) => this.#pasted(event, row, column));
      return html("td", {}, input, html("small"));
    });
    const remove = () => this.#changed(() => this.#rows.splice(row, 1), row, 0);
    const removal = row < this.#rows.length && button("×", remove, { class: "link", tabindex: -1, "aria-label": `Remove row ${row + 1}` });
    return html("tr", {}, html("th", { scope: "row", "data-row": "" }), inputs, html("td", {}, removal));
  }

  #put(row, column, text) {
    while (this.#rows.length <= row) this.#rows.push([]);
    while (this.#rows[row].length < column) this.#rows[row].push("");
    this.#rows[row][column] = text.trim();
  }

  #changed(change, row, column) {
    change();
    this.#draw();
    this.#store();
    const input = this.focus(row, column);
    input?.setSelectionRange(input.value.length, input.value.length);
  }

  #typed(event, row, column) {
    event.stopPropagation(); // the box reports the change
    const put = () => this.#put(row, column, event.target.value.replaceAll("\t", " "));
    const grows = row === this.#rows.length || (this.layout === "matrix" && column >= widthOf(this.#rows));
    if (grows) return this.#changed(put, row, column);
    put();
    this.#store();
  }

  /** A range that is pasted in the box or the first cell replaces the table. Elsewhere it fills cells, as in a spreadsheet. */
  #pasted(event, row, column) {
    const text = event.clipboardData.getData("text").replace(/[\r\n]+$/, "");
    const [cells, isInBox] = [cellsOf(text), row === undefined];
    if (event.defaultPrevented || !(text.includes("\t") || (cells.length > 1 && (!isInBox || this.layout === "pairs")))) return;
    event.preventDefault();
    if (!isInBox && (row || column)) {
      const fill = () => cells.forEach((line, down) => line.forEach((cell, across) => this.#put(row + down, column + across, cell)));
      return this.#changed(fill, row, column);
    }
    const areLines = widthOf(cells) === 1 && /\d.*\s\S|\S\s.*\d/.test(cells[0][0]); // typed, such as "3M 100 21.5"
    const isOneColumn = widthOf(cells) === 1 && !areLines && this.layout !== "pairs";
    this.box.value = isOneColumn ? cells.map(([cell]) => `${cell}\t`).join("\n") : text; // a tab marks the text as a table
    this.load();
    // Pairs go to the service as they came, since it can tell a range that runs across from one that runs down.
    if (this.layout === "pairs" || areLines || (this.#isHeader(cells[0]) && !isOneColumn)) this.#write(text);
    else this.#store();
    this.focus();
  }

  #pressed(event) {
    const down = { Enter: event.shiftKey ? -1 : 1, ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!down || !event.target.dataset.at) return;
    event.preventDefault();
    const [row, column] = event.target.dataset.at.split(",").map(Number);
    this.focus(row + down, column)?.select();
  }

  #toggled(asTable) {
    const [wasOpen, typed] = [this.isOpen, this.box.value.trim()];
    const table = !wasOpen && typed && asTable();
    this.box.value = table?.includes?.("\t") ? table : "";
    this.load({ opens: !wasOpen });
    if (!wasOpen && typed && !this.box.value) return this.#changed(() => this.#put(0, this.layout === "matrix" ? 0 : 1, typed), 0, 0);
    this.#write(this.box.value);
    if (!this.focus()) this.box.focus();
  }
}
