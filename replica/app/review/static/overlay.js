// What is drawn over the picture: traces, tips, the work in hand, the scale bar and the load axis.

import { colour, microns, percent, plural, round125 } from "./dom.js";
import {
  apply,
  bounds,
  boxInView,
  corners,
  distance,
  loadAxis,
  nearestOn,
  overlap,
  polyline,
  projectedMicrons,
  roughPath,
  shape,
  tips,
} from "./geometry.js";
import { cracks, foundSoFar, selectedCrack, shownTracks, store } from "./store.js";

const SHADE = "#05080cc8";
const MOST_LABELS = 6;
const MOST_SHADED = 60;
const MOST_TRACK_LABELS = 3;

/** Where the mouse is in the image, and the crack or the set-aside track under it. */
export const hover = { point: null, crack: null };

const crackColour = (crack) => colour(crack.status === "auto" && crack.flags.length ? "flag" : crack.status);

function stroke(context, path, style, width) {
  context.strokeStyle = style;
  context.lineWidth = width;
  context.stroke(path);
}

function outlined(context, path, style, width = 1.5) {
  stroke(context, path, SHADE, width + 2);
  stroke(context, path, style, width);
}

export function ring(context, [x, y], radius, style) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  outlined(context, path, style);
}

export function label(context, text, [x, y], style = "#fff") {
  context.font = "600 12px system-ui, sans-serif";
  context.textAlign = "center";
  context.textBaseline = "middle";
  const width = context.measureText(text).width + 10;
  context.fillStyle = SHADE;
  context.beginPath();
  context.roundRect(x - width / 2, y - 9, width, 18, 5);
  context.fill();
  context.fillStyle = style;
  context.fillText(text, x, y + 0.5);
}

/** The selected crack's path; during a drag, roughly as it will be. */
function pathInHand(crack) {
  if (!store.drag) return crack.path;
  const path = store.drag.end ? crack.path : [...crack.path].reverse();
  const { segment, point } = nearestOn(path, store.drag.to);
  const moved = [...path.slice(0, segment + 1), point, store.drag.to];
  return store.drag.end ? moved : moved.reverse();
}

/** The cracks whose main paths lie wholly in the box that is being drawn. */
export function inBox({ matrix }) {
  const { left, right, top, bottom } = bounds(store.box);
  const within = ([x, y]) => x >= left && x <= right && y >= top && y <= bottom;
  return cracks().filter((crack) => crack.path.every((point) => within(apply(matrix, point))));
}

/** Dim what was not searched, and mark the point that was clicked to follow. */
function guidance(context, viewer) {
  const { region, follow, origin } = store.view.image;
  if (region) {
    const outline = polyline([...region, region[0]].map(viewer.toScreen));
    const [a, b, c, d] = corners(store.frame).map(viewer.toScreen);
    const outside = polyline([a, b, d, c, a]);
    outside.addPath(outline);
    context.fillStyle = "#05080c80";
    context.fill(outside, "evenodd");
    context.setLineDash([8, 5]);
    stroke(context, outline, "#fff", 1);
    context.setLineDash([]);
  }
  for (const [point, words] of [[follow, "follow"], [origin, `${store.view.dominant} starts here`]]) {
    if (!point) continue;
    const [x, y] = viewer.toScreen(point);
    outlined(context, new Path2D(`M${x} ${y + 6}v16m-4 -11l4 -5l4 5`), "#fff");
    label(context, words, [x, y + 32]);
  }
}

/** The likelier a track is a crack, the stronger it is drawn. */
function tracksSetAside(context, viewer) {
  const tracks = [...shownTracks()].sort((a, b) => b.projected_um - a.projected_um);
  const { matrix } = viewer;
  const onScreen = (track) => track.path.map((point) => apply(matrix, point));
  for (const track of tracks) {
    const [path, hovered] = [polyline(onScreen(track)), track === hover.crack];
    context.globalAlpha = hovered ? 1 : Math.min(1, 0.6 + (track.confidence ?? 0));
    context.setLineDash(hovered ? [] : [5, 4]);
    if (hovered || tracks.length <= MOST_SHADED) stroke(context, path, "#05080c70", 3.2);
    stroke(context, path, colour("aside"), hovered ? 2 : 1.6);
  }
  context.setLineDash([]);
  context.globalAlpha = 1;
  const hovered = tracks.filter((track) => track === hover.crack);
  for (const track of hovered.length ? hovered : tracks.slice(0, MOST_TRACK_LABELS)) {
    const box = bounds(onScreen(track));
    const words = [track.name, `${microns(track.projected_um)} µm`, track.confidence != null && percent(track.confidence)];
    const text = [...words, hovered.length && "click to restore"].filter(Boolean).join(" · ");
    label(context, text, [(box.left + box.right) / 2, box.bottom + 18], colour("aside"));
  }
}

/** Draw the traces that are in view, and return their cracks. */
function traces(context, viewer, close) {
  const { matrix, width, height } = viewer;
  const seenBox = boxInView(matrix, width, height);
  const inView = (line) => overlap(shape(line).box, seenBox);
  const chosen = selectedCrack();
  const doomed = new Set(store.box && !close ? inBox(viewer) : []);
  const seen = cracks().filter((crack) => inView(crack.path) || crack.branches.some(inView));
  const pixel = 1 / viewer.zoom;
  context.save();
  context.transform(matrix.a, matrix.b, matrix.c, matrix.d, matrix.e, matrix.f);
  context.setLineDash([4 * pixel, 4 * pixel]);
  for (const line of store.view.image.superseded.filter(inView)) stroke(context, shape(line).path, "#3cc8f5aa", pixel);
  context.setLineDash([]);
  // Close up, the trace must not hide the crack that it is to be checked against.
  context.globalAlpha = close ? 0.85 : 1;
  const crowded = seen.length > MOST_SHADED;
  for (const crack of seen) {
    const line = crack === chosen ? pathInHand(crack) : crack.path;
    const path = crowded && crack !== chosen ? roughPath(line, viewer.zoom) : shape(line).path;
    const heavy = !close && (crack === chosen || crack === hover.crack);
    // Lines under a pixel wide are drawn by a much faster route.
    const width = heavy ? 2 : crowded ? 0.98 : 1.3;
    if (heavy || !(crowded || close)) stroke(context, path, "#05080c70", (width + 1.6) * pixel);
    stroke(context, path, doomed.has(crack) ? colour("bad") : crackColour(crack), width * pixel);
    for (const branch of crack.branches) stroke(context, shape(branch).path, crackColour(crack), pixel);
  }
  context.restore();
  return seen;
}

function handles(context, viewer) {
  const crack = selectedCrack();
  if (!crack) return;
  const ends = tips({ path: pathInHand(crack) }).map(viewer.toScreen);
  const radius = Math.min(8, Math.max(4, distance(...ends) / 3));
  for (const end of ends) ring(context, end, radius, crackColour(crack));
}

function names(context, viewer, seen) {
  const { matrix } = viewer;
  for (const crack of seen) {
    if (seen.length > (store.view.scan ? MOST_SHADED : MOST_LABELS) && crack.name !== store.selected && crack !== hover.crack) continue;
    const box = bounds(crack.path.map((point) => apply(matrix, point)));
    const star = crack.name === store.view.dominant && !store.blind ? "★ " : "";
    label(context, star + crack.name, [(box.left + box.right) / 2, box.top - 20], crackColour(crack));
  }
}

function workInHand(context, viewer) {
  const crack = selectedCrack();
  if (store.drag && crack) {
    const [x, y] = viewer.toScreen(store.drag.to);
    const length = projectedMicrons(store.frame, tips(crack)[1 - store.drag.end], store.drag.to);
    label(context, `${microns(length)} µm`, [x, y + 28]);
  }
  if (store.box) {
    const { left, right, top, bottom } = bounds(store.box);
    outlined(context, new Path2D(`M${left} ${top}H${right}V${bottom}H${left}Z`), colour("bad"), 1);
    label(context, `Delete ${plural(inBox(viewer).length, "crack")}`, [(left + right) / 2, top - 14], colour("bad"));
  }
  const found = foundSoFar()[store.frame.id];
  if (found) {
    const line = found.path.map(viewer.toScreen);
    const box = bounds(line);
    outlined(context, polyline(line), "#fff");
    label(context, `${microns(found.projected_um)} µm`, [(box.left + box.right) / 2, box.top - 20]);
  }
  if (store.tool === "split" && hover.crack) {
    ring(context, viewer.toScreen(nearestOn(hover.crack.path, hover.point).point), 5, "#fff");
  }
  if (!store.points.length) return;
  const points = store.points.map(viewer.toScreen);
  context.setLineDash(store.tool === "points" ? [] : [5, 5]);
  outlined(
    context,
    polyline(hover.point && !store.working ? [...points, viewer.toScreen(hover.point)] : points),
    "#fff",
    1,
  );
  context.setLineDash([]);
  for (const point of points) ring(context, point, 3, "#fff");
}

function scaleBar(context, viewer) {
  const micronsPerPixel = store.frame.um_per_px / viewer.zoom;
  const length = round125(160 * micronsPerPixel);
  const [left, right, y] = [24, 24 + length / micronsPerPixel, viewer.height - 22];
  outlined(
    context,
    polyline([
      [left, y - 5],
      [left, y],
      [right, y],
      [right, y - 5],
    ]),
    "#fff",
    2,
  );
  const text = length >= 1000 ? `${length / 1000} mm` : `${length} µm`;
  label(context, text, [(left + right) / 2, y - 16]);
  viewer.element.ariaLabel = `Micrograph. The scale bar of ${text} is ${Math.round(right - left)} pixels long.`;
}

function loadArrow(context, viewer) {
  const [origin, along] = [[0, 0], loadAxis(store.frame)].map(viewer.toScreen);
  const [x, y] = [viewer.width - 38, viewer.height - 56];
  context.save();
  context.translate(x, y);
  context.rotate(Math.atan2(along[1] - origin[1], along[0] - origin[0]));
  outlined(context, new Path2D("M-20 0H20M-14 -5L-20 0L-14 5M14 -5L20 0L14 5"), "#fff");
  context.restore();
  label(context, "load", [x, y + 36]);
}

export function decorateStage(context, viewer) {
  if (store.frame.status === "unreadable") return;
  context.lineJoin = context.lineCap = "round";
  if (store.overlay || store.drag) {
    guidance(context, viewer);
    // A blink compares the cracks themselves, which their traces would hide.
    if (!store.blinking) tracksSetAside(context, viewer);
    if (!store.blinking) names(context, viewer, traces(context, viewer, false));
    handles(context, viewer);
  }
  workInHand(context, viewer);
  scaleBar(context, viewer);
  loadArrow(context, viewer);
}

export function decorateLoupe(context, viewer) {
  if (!store.overlay && !store.drag) return;
  if (!store.blinking) traces(context, viewer, true);
  handles(context, viewer);
}
