// What a whole scan needs beside the large view: a map, a list of its cracks, and one crack's place on every replica.

import { $, colour, count, html, microns, say } from "./dom.js";
import { apply, between, orientation } from "./geometry.js";
import { ring } from "./overlay.js";
import { stage, viewers } from "./stage.js";
import { open, select, store } from "./store.js";
import { drawImage } from "./tiles.js";
import { Viewer } from "./viewer.js";

/** @typedef {[number, number]} Point */
/** @typedef {{ id: string, cycles: number, tips: Record<string, Point[]>, lengths: Record<string, number> }} Frame */

const LEAST_CLOSE_UP_PX = 90; // of the image, across a close-up
const CRACK_SHARE = 0.7; // of a view's width, that a crack fills
const MOST_JUMP_ZOOM = 4;

/** @type {any} The store is filled by the server. */
const state = store;
/** @type {() => Frame[]} */
const series = () => state.view.images;

let picked = { name: "", of: "" };
let listed = "";

/** The crack that the person last picked, even on a replica that lacks it; or else the dominant one. */
export function hunted() {
  const of = `${state.view.run} ${state.view.blind} ${series()[0].id}`;
  if (state.selected && !state.standIn) picked = { name: state.selected, of };
  const known = picked.of === of && series().some((frame) => picked.name in frame.tips);
  return known ? picked.name : state.view.dominant;
}

/**
 * A crack's tips on a replica. If that lacks it, those of its first sighting, carried there.
 * @param {string} name
 * @param {Frame} frame
 * @returns {Point[] | undefined}
 */
function place(name, frame) {
  const first = series().find((other) => name in other.tips && between(other, frame));
  const matrix = first && between(first, frame);
  return frame.tips[name] ?? (matrix ? first.tips[name].map((tip) => apply(matrix, tip)) : undefined);
}

/** @type {(tips: Point[]) => Point} */
const middle = ([one, other]) => [(one[0] + other[0]) / 2, (one[1] + other[1]) / 2];

/**
 * Show a crack, or the place where it will start, on one replica.
 * @param {string} name
 * @param {string} id
 */
export async function jump(name, id) {
  if (id !== state.frame.id) await open(id);
  if (name in state.frame.tips) select(name);
  const tips = place(name, state.frame);
  if (tips) stage.frame(tips, CRACK_SHARE, MOST_JUMP_ZOOM);
}

/**
 * Fill a canvas with the hunted crack on one replica, and tell whether its place there is known.
 * @param {CanvasRenderingContext2D} context
 * @param {Frame} frame
 */
export function drawCloseUp(context, frame) {
  const [name, { width, height }] = [hunted(), context.canvas];
  const tips = place(name, frame);
  if (!tips) return false;
  const [x, y] = middle(tips);
  const across = Math.max(LEAST_CLOSE_UP_PX, (2 * Math.hypot(tips[0][0] - x, tips[0][1] - y)) / CRACK_SHARE);
  const centred = new DOMMatrix().translate(width / 2, height / 2).scale(width / across);
  const matrix = centred.multiply(orientation(frame, state.aligned)).translate(-x, -y);
  drawImage(context, frame, matrix);
  context.resetTransform();
  context.globalCompositeOperation = "source-over";
  if (name in frame.tips) for (const tip of tips) ring(context, apply(matrix, tip), 7, colour("auto"));
  return true;
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Viewer} viewer
 */
function decorateMap(context, viewer) {
  const { width, height } = stage;
  /** @type {Point[]} */
  const corners = [[0, 0], [width, 0], [width, height], [0, height]];
  for (const corner of corners) context.lineTo(...viewer.toScreen(stage.toImage(corner)));
  context.closePath();
  Object.assign(context, { strokeStyle: colour("bad"), lineWidth: 2 });
  context.stroke();
  for (const [name, tips] of Object.entries(/** @type {Frame} */ (state.frame).tips)) {
    ring(context, viewer.toScreen(middle(tips)), name === state.selected ? 5 : 2, colour("auto"));
  }
}

const map = new Viewer(html("div", { id: "map", class: "viewer", title: "The whole scan. Click to go there" }), decorateMap);
const [look, list] = [html("p", { id: "look" }), html("ol", { id: "crack-list", "aria-label": "Cracks of the scan" })];
stage.element.after(map.element);
$("crack")?.after(look, list);
viewers.push(map);
map.element.hidden = true;
map.listen({ clicked: (point) => stage.look(point) }, { fixed: true });
stage.element.addEventListener("drawn", () => {
  map.element.hidden = !state.view.scan || stage.fitted;
  map.redraw(false);
});

function renderList() {
  /** @type {Map<string, Frame[]>} The replicas that show each crack */
  const seen = new Map();
  for (const frame of series()) {
    for (const name of Object.keys(frame.tips)) seen.set(name, [...(seen.get(name) ?? []), frame]);
  }
  const rows = [...seen].map(([name, frames]) => {
    const last = frames[frames.length - 1];
    return { name, first: frames[0].cycles, last: last.id, length: last.lengths[name], current: name === hunted() };
  });
  rows.sort((one, other) => other.length - one.length);
  if (JSON.stringify(rows) === listed) return;
  listed = JSON.stringify(rows);
  const buttons = rows.map(({ name, first, last, length, current }) => {
    const onclick = () => jump(name, name in state.frame.tips ? state.frame.id : last);
    const words = `${name}: ${microns(length)} µm, first seen at ${count(first)} cycles`;
    return html("li", {}, html("button", { onclick, "aria-current": String(current) }, words));
  });
  list.replaceChildren(...buttons);
}

export function renderScan() {
  say(look, state.view.image.look);
  list.hidden = !state.view.scan;
  if (!state.view.scan) return;
  map.fit();
  renderList();
}
