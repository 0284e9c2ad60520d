// Choosing a folder of this computer. A browser's own dialog would not tell the page the path.

import { html, plural, svg } from "../dom.js";
import { get } from "../shell/api.js";
import { fill, notice, spring } from "../shell/parts.js";

const icon = () =>
  svg("svg", { viewBox: "0 0 20 20", "aria-hidden": "true" }, svg("path", { d: "M2 4.5v11h16v-9H9.5l-2-2z" }));

export class FolderList {
  folder = null; // the server's description of the one on show
  #pending = Promise.resolve(false);

  constructor(label, changed) {
    this.changed = changed;
    const typed = () => this.show(this.path.value);
    this.path = html("input", {
      type: "text",
      class: "spring",
      "aria-label": label,
      spellcheck: "false",
      placeholder: "Type or paste a path",
      onchange: typed,
    });
    this.up = html("button", { title: "The folder above", onclick: () => this.show(this.folder.parent) }, "↑ Up");
    this.places = html("div", { class: "places" });
    this.list = html("ul", { "aria-label": "Folders" });
    this.element = html(
      "div",
      { class: "folders" },
      html("div", { class: "row" }, this.up, this.path),
      this.places,
      this.list,
    );
  }

  /** Resolves to whether the folder that was last asked for is on show. */
  settled = () => this.#pending;

  show(path) {
    const pending = get("folders", { path }).then(
      (folder) => (pending === this.#pending && this.#render(folder), true),
      (error) => (fill(this.list, html("li", {}, notice(error.message, "bad"))), false),
    );
    return (this.#pending = pending);
  }

  #render(folder) {
    const focused = this.list.contains(document.activeElement);
    this.folder = folder;
    this.path.value = folder.path;
    this.up.disabled = !folder.parent;
    const button = ({ path }, ...children) =>
      html("button", { class: "plain", onclick: () => this.show(path) }, ...children);
    const holds = ({ images, results }) => (results ? "results" : images ? plural(images, "image") : "");
    fill(
      this.places,
      folder.places.map((place) => button(place, place.name)),
    );
    const lines = folder.folders.map((one) =>
      html(
        "li",
        {},
        button(one, icon(), html("span", { class: "clip" }, one.name), spring(), html("small", {}, holds(one))),
      ),
    );
    fill(this.list, lines.length ? lines : html("li", { class: "quiet none" }, "This folder has no subfolders."));
    this.list.scrollTop = 0;
    if (focused) (this.list.querySelector("button") ?? this.up).focus();
    this.changed();
  }
}
