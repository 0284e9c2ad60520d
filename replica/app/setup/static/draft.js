// What has been saved, and the edits that have not. A value is named by a path, such as ["study", "grain_um"].

import { get, post, refresh } from "../shell/api.js";
import { stepsText } from "./load_steps.js";

const shown = (value) => (Array.isArray(value) ? stepsText(value) : String(value ?? ""));

export class Draft {
  saved = null; // the server's sheet
  #edits = new Map(); // path as JSON → { value }, or { text, error } for what could not be read
  #undone = [];
  #done = [];
  #listeners = [];
  #images = new Map();

  watch = (listener) => this.#listeners.push(listener);
  #tell = () => this.#listeners.forEach((listener) => listener());

  get dirty() {
    return this.#edits.size > 0;
  }

  get errors() {
    return [...this.#edits]
      .filter(([, edit]) => edit.error)
      .map(([key, { error }]) => ({ path: JSON.parse(key), error }));
  }

  async load(saved) {
    this.saved = saved ?? (await get("setup"));
    this.#images = new Map(this.saved.images.map((image) => [image.name, image]));
    if (saved) [this.#edits, this.#done, this.#undone] = [new Map(), [], []];
    this.#tell();
  }

  #savedValue([top, ...rest]) {
    const start = top === "images" ? this.#images.get(rest.shift()) : this.saved.study;
    return rest.reduce((table, key) => (table && Object.hasOwn(table, key) ? table[key] : null), start) ?? null;
  }

  edit = (path) => this.#edits.get(JSON.stringify(path));
  value = (path) => (this.edit(path) ? (this.edit(path).value ?? null) : this.#savedValue(path));
  text = (path) => this.edit(path)?.text ?? shown(this.value(path));

  /** Make several changes as one step to undo. Each is a path and a value; null clears it. */
  set(...changes) {
    this.#step(changes.map(([path, value]) => [path, { value }]));
  }

  /** The same for typed text, each with the function that reads it. */
  type(...changes) {
    const edit = (text, read) => {
      try {
        return { value: text.trim() ? read(text) : null };
      } catch (error) {
        return { text, error: error.message };
      }
    };
    this.#step(changes.map(([path, text, read]) => [path, edit(text, read)]));
  }

  #step(changes) {
    const edits = new Map(this.#edits);
    for (const [path, edit] of changes) {
      if (path.at(-1) === "um_per_px") edits.delete(JSON.stringify([...path.slice(0, -1), "scale_from"]));
      const same = !edit.error && JSON.stringify(edit.value) === JSON.stringify(this.#savedValue(path));
      if (same) edits.delete(JSON.stringify(path));
      else edits.set(JSON.stringify(path), edit);
    }
    if (JSON.stringify([...edits]) !== JSON.stringify([...this.#edits])) {
      this.#done.push(this.#edits);
      [this.#edits, this.#undone] = [edits, []];
    }
    this.#tell();
  }

  get canUndo() {
    return this.#done.length > 0;
  }

  undo = () => this.#travel(this.#done, this.#undone);
  redo = () => this.#travel(this.#undone, this.#done);

  #travel(from, to) {
    if (!from.length) return;
    to.push(this.#edits);
    this.#edits = from.pop();
    this.#tell();
  }

  /** The images to measure, and those that lack a count or a scale. One that was left out is read only once it is saved. */
  used = () => this.saved.images.filter(({ name, unreadable }) => !unreadable && !this.value(["images", name, "skip"]));
  lacking = (key) => this.used().filter(({ name, skip }) => !skip && this.value(["images", name, key]) === null);
  specimenOf = ({ name, specimen }) => this.value(["images", name, "specimen"]) ?? specimen;

  async save() {
    const changes = [...this.#edits].map(([key, { value }]) => ({ path: JSON.parse(key), value }));
    await this.load(await post("setup", { revision: this.saved.revision, changes }));
    await refresh();
  }
}
