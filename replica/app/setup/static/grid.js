// A table that is edited as a spreadsheet is: arrow keys, ranges, fill down, and copy and paste.
//
// A column has a `title`, and one of: `show(row)`, for what is only shown; `path(row)` and `read`, for a cell of the
// draft; or `path(row)` and `tick`, for a box. `needed(row)` marks a cell that must not be empty. A typed column's
// `key` names it in a paste, and `pathOf(row, key)` says where a pasted value goes, also if its column is not on show.

import { html, plural } from "../dom.js";
import { post } from "../shell/api.js";
import { fill, tell } from "../shell/parts.js";

export class Grid {
  #inputs = []; // by row, then by typed column
  #shown = [];
  #anchor = null; // [row, column] of the focused cell
  #reach = null; // and of the range's other corner

  constructor(draft, label, pathOf) {
    Object.assign(this, { draft, label, pathOf });
    this.element = html("table", { class: "grid", "aria-label": label });
    const on = (type, handler) =>
      this.element.addEventListener(type, (event) => event.target.cell && handler(event, event.target.cell));
    on("focusin", (event, cell) => (this.#select(cell), event.target.select()));
    on("focusout", ({ target }, cell) => target.value !== target.settled && this.#write([[cell, target.value]]));
    on("keydown", (event, cell) => this.#key(event, cell));
    on("mousedown", (event, cell) => this.#press(event, cell));
    on("mouseover", (event, cell) => event.buttons === 1 && this.#anchor && this.#select(this.#anchor, cell));
    on("paste", (event) => this.#paste(event));
    on("copy", (event) => this.#copy(event));
  }

  /** `rows` have a `name`, by which pasted rows find their place. */
  build(rows, columns) {
    // What is being typed stays with its row and its column, wherever those now are.
    const typing = this.#inputs.flat().find((input) => input === document.activeElement);
    const [name, key] = typing ? [this.rows[typing.cell[0]].name, this.typed[typing.cell[1]].key] : [];
    const { value, settled, selectionStart, selectionEnd } = typing ?? {};
    if (typing) typing.cell = null;
    Object.assign(this, { rows, columns, typed: columns.filter((column) => column.read) });
    [this.#anchor, this.#reach, this.#shown] = [null, null, []];
    this.#inputs = rows.map(() => []);
    const lines = rows.map((row, place) =>
      html(
        "tr",
        {},
        columns.map((column) => this.#cell(row, place, column)),
      ),
    );
    const heads = columns.map((column) =>
      html("th", { scope: "col", class: column.kind }, column.head ?? column.title),
    );
    fill(this.element, html("thead", {}, html("tr", {}, heads)), html("tbody", {}, lines));
    this.lines = lines;
    this.update();
    const again = this.#inputs[rows.findIndex((row) => row.name === name)]?.[this.typed.findIndex((one) => one.key === key)];
    again?.focus();
    if (again && value !== settled) ((again.value = value), again.setSelectionRange(selectionStart, selectionEnd));
  }

  #cell(row, place, column) {
    const cell = html("td", { class: column.kind });
    const label = `${column.title} of ${row.name}`;
    if (column.show) {
      if (column.fixed) fill(cell, column.show(row));
      else this.#shown.push(() => fill(cell, column.show(row)));
    } else if (column.tick) {
      const onchange = ({ target }) => column.tick(row, target.checked);
      const box = cell.appendChild(html("input", { type: "checkbox", "aria-label": label, onchange }));
      this.#shown.push(() => (box.checked = column.ticked(row)));
    } else {
      const input = html("input", { type: "text", "aria-label": label, autocomplete: "off", spellcheck: "false" });
      input.cell = [place, this.#inputs[place].push(input) - 1];
      cell.classList.add("typed");
      cell.append(input);
      this.#shown.push(() => this.#refresh(input, row, column));
    }
    return cell;
  }

  #refresh(input, row, column) {
    const path = column.path(row);
    const [edit, text] = [this.draft.edit(path), this.draft.text(path)];
    if (input !== document.activeElement || text !== input.settled || !input.value.trim()) input.value = text;
    input.settled = text;
    const missing = !text && Boolean(column.needed?.(row));
    input.placeholder = missing ? "missing" : (column.otherwise?.(row) ?? "");
    input.title = edit?.error ?? "";
    input.setAttribute("aria-invalid", Boolean(edit?.error));
    input.dataset.state = missing ? "missing" : edit ? "edited" : "";
  }

  update() {
    for (const refresh of this.#shown) refresh();
  }

  focus(row, column = 0) {
    this.#inputs[row]?.[column]?.focus();
  }

  get #range() {
    if (!this.#anchor) return null;
    const [[top, bottom], [left, right]] = [0, 1].map((axis) =>
      [this.#anchor[axis], this.#reach[axis]].sort((a, b) => a - b),
    );
    return { top, bottom, left, right, single: top === bottom && left === right };
  }

  get selectedRows() {
    return this.#range ? this.rows.slice(this.#range.top, this.#range.bottom + 1) : [];
  }

  #cells() {
    const { top, bottom, left, right } = this.#range;
    return this.#inputs.slice(top, bottom + 1).map((row) => row.slice(left, right + 1));
  }

  #select(anchor, reach = anchor) {
    for (const input of this.element.querySelectorAll(".selected")) input.classList.remove("selected");
    [this.#anchor, this.#reach] = [anchor, reach];
    if (!this.#range.single) for (const input of this.#cells().flat()) input.classList.add("selected");
  }

  #write(cells) {
    const change = ([[row, place], text]) => [this.typed[place].path(this.rows[row]), text, this.typed[place].read];
    for (const [[row, place]] of cells) this.#inputs[row][place].settled = null;
    this.draft.type(...cells.map(change));
  }

  #writeRange(text) {
    this.#write(this.#cells().flatMap((row) => row.map((input) => [input.cell, text])));
  }

  /** The first click on a cell selects its text, so that typing replaces it. */
  #press(event, cell) {
    if (event.shiftKey && this.#anchor) {
      event.preventDefault();
      this.#select(this.#anchor, cell);
    } else if (event.target !== document.activeElement) {
      event.preventDefault();
      event.target.focus();
    } else this.#select(cell);
  }

  #key(event, cell) {
    const input = event.target;
    const control = event.ctrlKey || event.metaKey;
    const whole = input.selectionEnd - input.selectionStart === input.value.length;
    const enter = event.shiftKey ? [-1, 0] : [1, 0];
    const step = {
      ArrowUp: [-1, 0],
      ArrowDown: [1, 0],
      Enter: enter,
      ...(whole && { ArrowLeft: [0, -1], ArrowRight: [0, 1] }),
    }[event.key];
    const moved = ([row, column]) => [
      Math.max(0, Math.min(this.rows.length - 1, row + step[0] * (control ? this.rows.length : 1))),
      Math.max(0, Math.min(this.typed.length - 1, column + step[1])),
    ];
    if (event.key === "Enter" && control) this.#writeRange(input.value);
    else if (step && event.shiftKey && event.key !== "Enter") {
      this.#select(this.#anchor, moved(this.#reach));
      this.lines[this.#reach[0]].scrollIntoView({ block: "nearest" });
    } else if (step) {
      if (input.value !== input.settled) this.#write([[cell, input.value]]);
      this.focus(...moved(cell));
    } else if (control && event.key.toLowerCase() === "d") this.fillDown();
    else if (event.key === "Delete" && !this.#range.single) this.#writeRange("");
    else if (event.key === "Escape") ((input.value = input.settled), input.select());
    else return;
    event.preventDefault();
  }

  /** A range takes its top row. A lone cell fills the empty cells below it, or if it is empty takes the one above. */
  fillDown() {
    if (!this.#range) return tell("First click the cell that you want to copy down.");
    const { top, bottom, left } = this.#range;
    const [first, ...others] = this.#cells();
    let cells = others.flatMap((row) => row.map((input, place) => [input.cell, first[place].value]));
    if (top === bottom && first[0].value) {
      const below = this.#inputs.slice(top + 1).map((row) => row[left]);
      const end = below.findIndex((input) => input.value);
      cells = below.slice(0, end < 0 ? undefined : end).map((input) => [input.cell, first[0].value]);
    } else if (top === bottom && top > 0) cells = [[first[0].cell, this.#inputs[top - 1][left].value]];
    if (!cells.length) return tell("There is no empty cell just below. To overwrite cells, select them by dragging.");
    this.#write([...(first[0].value ? first.map((input) => [input.cell, input.value]) : []), ...cells]);
    tell(`Filled ${plural(cells.length, "cell")}.`);
  }

  #copy(event) {
    if (this.#range.single) return;
    event.preventDefault();
    const text = this.#cells().map((row) => row.map((input) => input.value).join("\t"));
    event.clipboardData.setData("text/plain", text.join("\r\n"));
  }

  async #paste(event) {
    const text = event.clipboardData.getData("text/plain").replace(/[\r\n]+$/, "");
    const lone = !/[\t\r\n]/.test(text);
    if (lone && this.#range.single) return;
    event.preventDefault();
    if (lone) return this.#writeRange(text);
    try {
      const { rows, typed: columns, draft } = this;
      const { cells, typed, said } = await post("setup/paste", {
        text,
        grid: this.label.toLowerCase(),
        rows: rows.map((row) => ({ name: row.name, specimen: row.specimen ? draft.specimenOf(row) : "" })),
        keys: columns.slice(this.#range.left).map(({ key }) => key),
        top: this.#range.top,
      });
      const read = (key) => columns.find((column) => column.key === key)?.read;
      const changes = cells.map(([row, key, value]) => [this.pathOf(rows[row], key), value, read(key)]);
      if (typed) draft.type(...changes);
      else draft.set(...changes);
      tell(said);
    } catch (error) {
      tell(error.message, true);
    }
  }
}
