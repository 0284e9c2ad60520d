// A window on an image, by default the current one: a camera, a canvas for the picture and one for what is drawn over it.

import { html } from "./dom.js";
import { apply, between, bounds, corners, magnification, orientation } from "./geometry.js";
import { PanZoom } from "./shell/pan_zoom.js";
import { store } from "./store.js";
import { drawImage } from "./tiles.js";

export class Viewer extends PanZoom {
  shown = null; // the image that is drawn, if it is not the current one
  #pending = null;

  constructor(element, decorate, frameOf = () => store.frame) {
    super(element);
    this.frameOf = frameOf;
    this.decorate = decorate;
    [this.picture, this.overlay] = [html("canvas"), html("canvas")];
    element.append(this.picture, this.overlay);
    this.resize();
  }

  get current() {
    return this.frameOf();
  }

  get size() {
    return this.current?.size;
  }

  get turn() {
    return orientation(this.current, store.aligned);
  }

  resize() {
    super.resize();
    this.ratio = devicePixelRatio;
    for (const canvas of [this.picture, this.overlay]) {
      canvas.width = Math.max(1, Math.round(this.width * this.ratio));
      canvas.height = Math.max(1, Math.round(this.height * this.ratio));
    }
  }

  /** From any image's pixels to the canvas's; by registration where there is one. */
  canvasMatrix(frame = this.current) {
    const toCurrent = frame === this.current ? null : between(frame, this.current);
    return new DOMMatrix()
      .scale(this.ratio)
      .multiply(this.matrix)
      .multiply(toCurrent ?? new DOMMatrix());
  }

  /** Stay on the same spot of the surface, now that another image is the current one. */
  follow(previous) {
    const matrix = previous && between(previous, this.current);
    const alike =
      previous && String([previous.size, previous.um_per_px]) === String([this.current.size, this.current.um_per_px]);
    if (!matrix) return alike && !this.fitted ? this.redraw() : this.fit();
    // Someone who is looking at the whole image wants the whole of it through another objective, too.
    if (this.fitted && Math.abs(Math.log(magnification(matrix))) > 0.1) return this.fit();
    const { fitted } = this;
    this.look(apply(matrix, this.centre), this.zoom / magnification(matrix));
    const box = bounds(corners(this.current).map(this.toScreen));
    this.fitted = fitted;
    if (box.right < 0 || box.left > this.width || box.bottom < 0 || box.top > this.height) this.fit();
  }

  /** Draw at the next frame; with `picture` false, only what lies over it. */
  redraw(picture = true) {
    if (!this.#pending) requestAnimationFrame(() => this.#draw());
    this.#pending = { picture: picture || this.#pending?.picture };
  }

  #draw() {
    const { picture } = this.#pending;
    this.#pending = null;
    if (!this.current || !this.width) return;
    if (picture) {
      const frame = this.shown ?? this.current;
      const context = this.picture.getContext("2d");
      context.reset();
      const sharp = frame.status === "unreadable" || drawImage(context, frame, this.canvasMatrix(frame));
      this.element.ariaBusy = String(!sharp);
      this.element.dispatchEvent(new Event("drawn"));
    }
    const context = this.overlay.getContext("2d");
    context.reset();
    context.scale(this.ratio, this.ratio);
    this.decorate(context, this);
  }
}
