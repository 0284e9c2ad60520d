// The large view and the two loupes on the selected crack's tips: what they look at, the blink and the contrast.

import { $, count, say, toast } from "./dom.js";
import { between, orientation, tips } from "./geometry.js";
import { decorateLoupe, decorateStage, hover } from "./overlay.js";
import { frames, selectedCrack, store, update, usable } from "./store.js";
import { failure, forgetFailures, onTile, prefetch, visible } from "./tiles.js";
import { attachMouse, hint } from "./tools.js";
import { Viewer } from "./viewer.js";

const BLINK_MS = 450;

export const stage = new Viewer($("stage"), decorateStage);
const loupes = [...$("loupes").children].map((element) => new Viewer(element, decorateLoupe));
export const viewers = [stage, ...loupes];
let [lastView, lastFrame, lastSeen, lastSeries, lastAligned] = [];

attachMouse(stage);
for (const loupe of loupes) {
  loupe.fitted = false;
  attachMouse(loupe, (point) => stage.look(point, Math.max(stage.zoom, 1.5 * loupe.zoom)));
}
new ResizeObserver(() => store.frame && aimLoupes()).observe($("loupes"));
onTile(() => {
  for (const viewer of viewers) viewer.redraw();
  notice();
});

/** The nearest earlier replica that is registered to this one. */
const earlier = () =>
  store.view.images.findLast(
    (frame) => frame.cycles < store.frame.cycles && usable(frame) && between(frame, store.frame),
  );

export function toggleBlink() {
  if (store.blinking || earlier()) update({ blinking: !store.blinking });
  else toast("No earlier replica is aligned with this one.");
}

function show(frame) {
  for (const viewer of viewers) {
    if (viewer.shown !== frame) viewer.redraw();
    viewer.shown = frame;
  }
  const { a, b, c, d } = orientation(store.frame, store.aligned);
  const degrees = Math.abs(Math.round((Math.atan2(b, a) * 180) / Math.PI));
  const lie =
    a * d < b * c ? "Mirrored to match the series" : degrees >= 10 ? `Turned ${degrees}° to match the series` : "";
  const blink = earlier()
    ? `${frame ? "Before" : "Now"}: ${count((frame ?? store.frame).cycles)} cycles`
    : "There is no earlier replica to compare with";
  say($("badge"), store.blinking ? blink : lie);
}

setInterval(() => {
  if (store.blinking) show(stage.shown || store.drag ? null : (earlier() ?? null));
}, BLINK_MS);

function aimLoupes() {
  const crack = selectedCrack();
  if (!crack || store.drag) return;
  const field = Math.max(56, Math.min(store.frame.size[0], 4000) / 28, (8 * crack.uncertainty_um) / store.frame.um_per_px);
  const ends = tips(crack).sort((a, b) => stage.toScreen(a)[0] - stage.toScreen(b)[0]);
  loupes.forEach((loupe, side) => loupe.look(ends[side], (loupe.element.clientWidth || 140) / field));
}

export function zoomToCrack() {
  stage.frame(selectedCrack().path, 0.6, 8);
}

/** Pan to the selected crack if none of it is in view. */
export function revealCrack() {
  const path = selectedCrack()?.path ?? [];
  const inView = ([x, y]) => x > 0 && y > 0 && x < stage.width && y < stage.height;
  if (path.length && store.view.scan) return stage.frame(path, 0.7, 4);
  if (path.length && !path.map(stage.toScreen).some(inView)) stage.look(path[path.length >> 1]);
}

export function adjust(slider, steps) {
  $(slider).valueAsNumber += 0.25 * steps;
  applyContrast();
}

function applyContrast() {
  // Stretching about mid-grey would bleach a bright ground, so the ground is brought there first.
  const stretch = 2 ** $("contrast").valueAsNumber;
  const ground = store.frame ? groundLevel() : 0.5;
  const gain = (2 ** $("brightness").valueAsNumber * (0.5 + (ground - 0.5) / Math.max(stretch, 1))) / ground;
  const plain = stretch === 1 && $("brightness").valueAsNumber === 0 && !store.inverted;
  const filter = plain ? "" : `brightness(${gain}) contrast(${stretch}) invert(${Number(store.inverted)})`;
  for (const viewer of viewers) viewer.picture.style.filter = filter;
}

const probe = new OffscreenCanvas(24, 24).getContext("2d", { willReadFrequently: true });
let knownGround = 0.5;

/** The median grey of what is in view, from 0 to 1. */
function groundLevel() {
  if ($("contrast").valueAsNumber <= 0) return knownGround;
  probe.reset();
  probe.drawImage(stage.picture, 0, 0, 24, 24);
  const { data } = probe.getImageData(0, 0, 24, 24);
  const greys = data.filter((_, index) => index % 4 === 0 && data[index + 3] === 255).sort();
  if (greys.length) knownGround = Math.max(0.05, greys[greys.length >> 1] / 255);
  return knownGround;
}

for (const slider of ["contrast", "brightness"]) {
  $(slider).addEventListener("input", applyContrast);
  $(slider).addEventListener("dblclick", () => adjust(slider, -4 * $(slider).valueAsNumber));
}
stage.element.addEventListener("drawn", () => $("contrast").valueAsNumber > 0 && !stage.shown && applyContrast());

/** Whether the person can have seen the image. Nothing is accepted unseen. */
export const onShow = () => visible(store.frame);

function notice() {
  const { frame } = store;
  const unreadable = frame.status === "unreadable" && "This file could not be read.";
  const excluded = frame.status === "excluded" && "Excluded. Press X to include it again.";
  say($("notice"), unreadable || (!store.lost && failure(frame)) || excluded);
}

export function renderStage() {
  const { view, frame } = store;
  const series = view.every_series.find((one) => one.current).label;
  const moved = frame.id !== lastFrame?.id;
  if (moved || view.run !== lastView.run) forgetFailures();
  // An unreadable image has no spot to stay on, so the view waits for the next.
  if (series !== lastSeries) lastSeen = null;
  if (frame.status !== "unreadable") {
    if (frame.id !== lastSeen?.id) stage.follow(lastSeen);
    lastSeen = frame;
  }
  // Where the view was left would give the automatic crack away.
  if ((view.blind && !lastView?.blind) || (store.aligned !== lastAligned && stage.fitted)) stage.fit();
  if (view !== lastView) hover.crack = null;
  if (moved || !store.blinking) show(null);
  for (const viewer of viewers) viewer.redraw(view !== lastView || store.aligned !== lastAligned);
  if (view !== lastView) {
    const next = frames()[frames().indexOf(frame) + 1];
    if (next && frame === lastSeen && next.status !== "unreadable")
      prefetch("next", next, stage.canvasMatrix(next), stage.picture);
  }
  [lastView, lastFrame, lastSeries, lastAligned] = [view, frame, series, store.aligned];
  aimLoupes();
  applyContrast();
  notice();
  say($("hint"), hint());
}
