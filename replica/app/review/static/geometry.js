// Points are [x, y] in an image's pixels, [0, 0] the centre of the top left one.

import { apply } from "./shell/pan_zoom.js";

export { apply };
export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

export const magnification = (matrix) => Math.sqrt(Math.abs(matrix.a * matrix.d - matrix.b * matrix.c));

export const tips = (crack) => [crack.path[0], crack.path.at(-1)];

export const corners = ({ size: [width, height] }) => [
  [0, 0],
  [width, 0],
  [0, height],
  [width, height],
];

export function bounds(points) {
  const box = { left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity };
  for (const [x, y] of points) {
    box.left = Math.min(box.left, x);
    box.right = Math.max(box.right, x);
    box.top = Math.min(box.top, y);
    box.bottom = Math.max(box.bottom, y);
  }
  return box;
}

/** The part of an image that a canvas shows, under a matrix from the image's pixels to the canvas's. */
export function boxInView(matrix, width, height) {
  const inverse = matrix.inverse();
  return bounds(corners({ size: [width, height] }).map((corner) => apply(inverse, corner)));
}

export const overlap = (a, b) => a.left <= b.right && b.left <= a.right && a.top <= b.bottom && b.top <= a.bottom;

function toFrame({ placement }) {
  const [[a, c, e], [b, d, f]] = placement.matrix;
  return new DOMMatrix([a, b, c, d, e, f]);
}

/** From one image's pixels to another's, or null if they are not registered to each other. */
export function between(source, target) {
  if (!source.placement || source.placement.frame !== target.placement?.frame) return null;
  return toFrame(target).inverse().multiply(toFrame(source));
}

/** How an image is turned on the screen: as the others of its series lie, or as it was taken. */
export function orientation(frame, aligned) {
  const square = new DOMMatrix().scale(1, frame.aspect);
  if (!aligned || !frame.placement) return square;
  const { a, b, c, d } = toFrame(frame);
  const turn = new DOMMatrix([a, b, c, d, 0, 0]);
  return square.multiply(turn).scale(1 / magnification(turn));
}

/** The direction of the load axis in an image's pixels. */
export function loadAxis(frame) {
  const angle = (frame.load_axis_deg * Math.PI) / 180;
  return [Math.cos(angle), -Math.sin(angle) / frame.aspect];
}

/** The length across the load axis, for the label that follows a drag. */
export function projectedMicrons(frame, from, to) {
  const angle = (frame.load_axis_deg * Math.PI) / 180;
  const across = (to[0] - from[0]) * Math.sin(angle) + (to[1] - from[1]) * frame.aspect * Math.cos(angle);
  return Math.abs(across) * frame.um_per_px;
}

/** The point of a line that is nearest to another, its distance, and the segment that holds it. */
export function nearestOn(line, point) {
  let best = { distance: Infinity };
  for (let segment = 0; segment + 1 < line.length; segment++) {
    const [x, y] = line[segment];
    const [dx, dy] = [line[segment + 1][0] - x, line[segment + 1][1] - y];
    const share = Math.min(1, Math.max(0, ((point[0] - x) * dx + (point[1] - y) * dy) / (dx * dx + dy * dy || 1)));
    const foot = [x + share * dx, y + share * dy];
    if (distance(foot, point) < best.distance) best = { distance: distance(foot, point), point: foot, segment };
  }
  return best;
}

export function polyline(points) {
  const path = new Path2D();
  for (const [x, y] of points) path.lineTo(x, y);
  return path;
}

const shapes = new WeakMap();

/** A line's outline and bounds, made once. */
export function shape(line) {
  if (!shapes.has(line)) shapes.set(line, { path: polyline(line), box: bounds(line) });
  return shapes.get(line);
}

/** A line's outline with no more detail than a crowded view can show. */
export function roughPath(line, zoom) {
  const step = 2 ** Math.floor(Math.log2(4 / zoom));
  const known = shape(line);
  if (known.step !== step) {
    let last = null;
    Object.assign(known, { step, rough: new Path2D() });
    for (const point of line) {
      if (!last || point === line.at(-1) || distance(last, point) >= step) known.rough.lineTo(...(last = point));
    }
  }
  return known.rough;
}

/** The crack that passes nearest to a point, if any is within reach. */
export function crackAt(cracks, point, reach) {
  const around = { left: point[0] - reach, right: point[0] + reach, top: point[1] - reach, bottom: point[1] + reach };
  let [best, least] = [null, reach];
  for (const crack of cracks) {
    for (const line of [crack.path, ...crack.branches]) {
      const away = overlap(shape(line).box, around) ? nearestOn(line, point).distance : Infinity;
      if (away < least) [best, least] = [crack, away];
    }
  }
  return best;
}
