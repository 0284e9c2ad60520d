// One picture to click points on. The wheel zooms and a drag pans. Points are in the image's pixels.

import { html, svg } from "../dom.js";
import { address, get } from "../shell/api.js";
import { PanZoom } from "../shell/pan_zoom.js";
import { fill, notice } from "../shell/parts.js";

export class Canvas extends PanZoom {
  pointer = null;
  #size = null; // of the picture on show, once it has arrived

  /** `decorate` gives the shapes to draw over the picture. While `drawsByDrag` says so, a drag is two clicks. */
  constructor({ clicked, decorate, drawsByDrag = () => false }) {
    super(html("div", { class: "canvas" }));
    this.decorate = decorate;
    this.picture = html("img", { alt: "", draggable: "false" });
    this.shapes = svg("svg");
    this.said = html("div", { class: "said" });
    const zoomer = (label, name, act) => html("button", { "aria-label": name, onclick: act }, label);
    const zoomers = [
      zoomer("−", "Zoom out", () => this.zoomBy(1 / 2)),
      zoomer("+", "Zoom in", () => this.zoomBy(2)),
      zoomer("Fit", "Fit", () => this.fit()),
    ];
    this.element.append(this.picture, this.shapes, this.said, html("div", { class: "row zoomers" }, zoomers));
    const hovered = (point) => ((this.pointer = point && this.#onPicture(point)), this.draw());
    const gestures = {
      hovered,
      clicked: (point) => clicked(this.#onPicture(point)),
      pressed: (press) => (press.draws = press.left && drawsByDrag()),
      dragged: (press, screen) => {
        if (press.draws && !press.drawing) clicked(this.#onPicture(press.point));
        press.drawing = press.draws;
        hovered(this.toImage(screen));
        return press.draws;
      },
      dropped: (press) => press.drawing && (clicked(this.pointer), true),
    };
    this.listen(gestures, { surface: this.shapes });
    this.shapes.addEventListener("pointerleave", () => hovered(null));
  }

  get size() {
    return this.#size;
  }

  async show(id) {
    if (id === this.id) return;
    [this.id, this.#size, this.fitted] = [id, null, true];
    this.element.ariaBusy = "true";
    fill(this.said, html("p", { class: "quiet" }, "Opening the image …"));
    this.draw();
    const source = address(`setup/pictures/${id}`);
    try {
      const answer = await get(`setup/pictures/${id}/size`);
      if (id !== this.id) return;
      this.picture.src = source;
      await this.picture.decode();
      if (id !== this.id) return;
      this.#size = [answer.width, answer.height];
      fill(this.said);
      this.resize();
    } catch (error) {
      if (id !== this.id) return;
      fill(this.said, notice(error.message, "bad"));
    }
    this.element.ariaBusy = "false";
  }

  #onPicture = (point) => point.map((value, axis) => Math.round(10 * Math.max(0, Math.min(this.size[axis] - 1, value))) / 10);

  redraw() {
    this.draw();
  }

  draw() {
    this.picture.hidden = !this.size;
    if (!this.size) return fill(this.shapes);
    const [left, top] = this.toScreen([-0.5, -0.5]);
    const [width, height] = this.size.map((side) => `${side * this.zoom}px`);
    Object.assign(this.picture.style, { left: `${left}px`, top: `${top}px`, width, height });
    fill(this.shapes, this.decorate().flat());
  }

  line = (points, kind, closed = false) =>
    ["halo", kind].map((style) =>
      svg(closed ? "polygon" : "polyline", { class: style, points: points.map(this.toScreen).join(" ") }),
    );

  /** A ring, with a word beside it. */
  spot(point, kind, label = "") {
    const [cx, cy] = this.toScreen(point);
    return [
      ...["halo", kind].map((style) => svg("circle", { class: style, cx, cy, r: 7 })),
      ...this.word(point, label),
    ];
  }

  word(point, label) {
    const [x, y] = this.toScreen(point);
    return label ? [svg("text", { x: x + 12, y: y - 10 }, label)] : [];
  }
}
