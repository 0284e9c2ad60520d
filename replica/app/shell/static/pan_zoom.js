// A window on a picture, which the wheel zooms and a drag pans. Every view of an image is one of these.

/** @typedef {[number, number]} Point In a picture's pixels, [0, 0] is the centre of the top left one. */
/**
 * @typedef {object} Press
 * @property {Point} screen Where the button went down, in the window
 * @property {Point} point The same, in the picture
 * @property {boolean} left Whether it is the left button
 * @property {boolean} moved Whether it has become a drag
 */
/**
 * @typedef {object} Gestures
 * @property {(press: Press) => void} [pressed]
 * @property {(press: Press, screen: Point) => boolean} [dragged] Tells whether it has used the drag, which else pans
 * @property {(press: Press) => boolean} [dropped] Tells whether it has used the end of a press
 * @property {(point: Point, event: PointerEvent) => void} [clicked]
 * @property {(point: Point) => void} [hovered]
 * @property {() => void} [cancelled]
 */

export const SLIP = 3; // screen pixels by which a click may move
const MOST_ZOOM = 40;
const LEAST_SHARE = 0.2; // of the window, that the picture fills when zoomed out
const FITTED_SHARE = 0.98;
const WHEEL = { zoomPerPixel: 0.002, mostPixels: 300, pixelsPerLine: 30, pinchGain: 4 };

/** @type {(matrix: DOMMatrix, point: Point) => Point} */
export const apply = ({ a, b, c, d, e, f }, [x, y]) => [a * x + c * y + e, b * x + d * y + f];

export class PanZoom {
  /** @type {Point} */
  centre = [0, 0];
  zoom = 1; // screen pixels to one of the picture's
  fitted = true; // the person has not chosen a spot yet
  width = 0;
  height = 0;

  /** @param {HTMLElement} element */
  constructor(element) {
    this.element = element;
    new ResizeObserver(() => this.resize()).observe(element);
  }

  /** @returns {Point | null} The picture's width and height, if there is one. */
  get size() {
    return null;
  }

  /** How the picture is turned on the screen. */
  get turn() {
    return new DOMMatrix();
  }

  /** Show the picture as it lies now. */
  redraw() {}

  resize() {
    [this.width, this.height] = [this.element.clientWidth, this.element.clientHeight];
    if (this.fitted) this.fit();
    this.redraw();
  }

  /** From the picture's pixels to the window's. */
  get matrix() {
    return new DOMMatrix()
      .translate(this.width / 2, this.height / 2)
      .scale(this.zoom)
      .multiply(this.turn)
      .translate(-this.centre[0], -this.centre[1]);
  }

  /** @param {Point} point */
  toScreen = (point) => apply(this.matrix, point);
  /** @param {Point} screen */
  toImage = (screen) => apply(this.matrix.inverse(), screen);

  /** @type {(event: MouseEvent) => Point} */
  #screenOf = (event) => {
    const box = this.element.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };

  /** @param {Point} centre */
  look(centre, zoom = this.zoom) {
    if (!this.size) return;
    const least = (LEAST_SHARE * Math.min(this.width, this.height)) / Math.max(...this.size);
    Object.assign(this, { centre, zoom: Math.min(MOST_ZOOM, Math.max(least, zoom)), fitted: false });
    this.redraw();
  }

  /**
   * Fill a share of the window with some points.
   * @param {Point[]} points
   * @param {number} share
   */
  frame(points, share, mostZoom = MOST_ZOOM) {
    const { turn } = this;
    const turned = points.map((point) => apply(turn, point));
    const [[left, right], [top, bottom]] = [0, 1].map((axis) => {
      const values = turned.map((point) => point[axis]);
      return [Math.min(...values), Math.max(...values)];
    });
    const zoom = share * Math.min(this.width / (right - left), this.height / (bottom - top));
    this.look(apply(turn.inverse(), [(left + right) / 2, (top + bottom) / 2]), Math.min(zoom, mostZoom));
  }

  fit() {
    if (this.size && this.width) {
      const [x, y] = this.size;
      this.frame([[0, 0], [x, 0], [0, y], [x, y]], FITTED_SHARE);
    }
    this.fitted = true;
  }

  /**
   * Bring a point of the picture under a point of the window.
   * @param {Point} point
   * @param {Point} screen
   */
  pin(point, screen) {
    const now = this.toImage(screen);
    this.look([this.centre[0] + point[0] - now[0], this.centre[1] + point[1] - now[1]]);
  }

  /**
   * @param {number} factor
   * @param {Point} screen What is there stays there
   */
  zoomBy(factor, screen = [this.width / 2, this.height / 2]) {
    if (!this.size) return;
    const point = this.toImage(screen);
    this.look(this.centre, this.zoom * factor);
    this.pin(point, screen);
  }

  /**
   * Answer the mouse. A `fixed` window neither pans nor zooms.
   * @param {Gestures} gestures
   * @param {{ surface?: HTMLElement, fixed?: boolean }} options
   */
  listen({ pressed, dragged, dropped, clicked, hovered, cancelled }, { surface = this.element, fixed = false } = {}) {
    /** @type {Press | null} */
    let press = null;
    surface.addEventListener("pointerdown", (event) => {
      if (!this.size) return;
      const screen = this.#screenOf(event);
      press = { screen, point: this.toImage(screen), left: event.button === 0, moved: false };
      surface.setPointerCapture(event.pointerId);
      pressed?.(press);
    });
    surface.addEventListener("pointermove", (event) => {
      if (!this.size) return;
      const screen = this.#screenOf(event);
      if (!press) return hovered?.(this.toImage(screen));
      press.moved ||= Math.hypot(screen[0] - press.screen[0], screen[1] - press.screen[1]) > SLIP;
      if (press.moved && !dragged?.(press, screen) && !fixed) this.pin(press.point, screen);
    });
    surface.addEventListener("pointerup", (event) => {
      const ended = press;
      press = null;
      if (ended && !dropped?.(ended) && ended.left && !ended.moved) clicked?.(ended.point, event);
    });
    surface.addEventListener("pointercancel", () => {
      press = null;
      cancelled?.();
    });
    surface.addEventListener("contextmenu", (event) => event.preventDefault());
    if (!fixed) surface.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
  }

  /** @param {WheelEvent} event */
  #wheel(event) {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? WHEEL.pixelsPerLine : 1) * (event.ctrlKey ? WHEEL.pinchGain : 1);
    const held = Math.max(-WHEEL.mostPixels, Math.min(WHEEL.mostPixels, pixels));
    this.zoomBy(Math.exp(-WHEEL.zoomPerPixel * held), this.#screenOf(event));
  }
}
