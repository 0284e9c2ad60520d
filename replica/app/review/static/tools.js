// What the mouse does: pan, zoom, pick, drag a tip, and the clicks of each tool.

import { removeSeveral } from "./deleting.js";
import { askLoadAxis, askScale } from "./dialogs.js";
import { toast } from "./dom.js";
import { crackAt, distance, tips } from "./geometry.js";
import { hover, inBox } from "./overlay.js";
import { SLIP } from "./shell/pan_zoom.js";
import { cracks, decide, named, select, selectedCrack, shownTracks, store, update } from "./store.js";

const REACH = 12; // screen pixels within which a click means a tip or a crack
const AIM = 8; // and by which one that is meant to be on a crack may miss it

let aimPx = 0; // AIM in the image's pixels, at the zoom of the last click

export const useTool = (tool) => update({ tool, points: [], box: null, overlay: store.overlay || tool !== "select" });

export function hint() {
  const first = store.points.length === 0;
  return {
    select: shownTracks().length > 0 && "If a dashed line is a crack, click it to restore it on every replica",
    follow: "Click anywhere on the crack. It is then measured on every replica.",
    box: "Drag a box around the cracks to delete",
    trace: first ? "Click one tip of the crack" : "Click the other tip. Shift-click adds a point on the way.",
    points: first
      ? "Click along the crack, from tip to tip"
      : "Press Enter or double-click to finish. Backspace removes the last point.",
    split: "Click where the crack should be cut",
    join: `Click the crack to join to ${store.selected}`,
    scale: first ? "Click one end of a known distance" : "Click the other end",
    axis: first ? "Click a point on a line along the load axis" : "Click a second point on it",
  }[store.tool];
}

export const carry = () => decide({ name: "carry", crack: store.selected });

/** What a click at a point would mean: a crack, or in the select tool a track that is set aside. */
function lineAt(point, viewer) {
  const lines = store.overlay ? [...cracks(), ...(store.tool === "select" ? shownTracks() : [])] : [];
  return crackAt(lines, point, REACH / viewer.zoom);
}

const paths = () => new Map(cracks().map((crack) => [crack.name, String(crack.path)]));

async function restore(track) {
  const before = paths();
  const view = await decide({ name: "restore", track: track.name });
  const added = view?.image.cracks.find((crack) => !before.has(crack.name));
  if (added) select(added.name);
}

async function follow(point) {
  const view = await decide({ name: "follow", at: point });
  if (view?.dominant in store.frame.lengths) update({ selected: view.dominant, standIn: true, jumped: false });
}

async function deleteBox(viewer) {
  const names = inBox(viewer).map((crack) => crack.name);
  update({ box: null });
  if (!names.length) return toast("No crack is completely inside that box.");
  await removeSeveral(names);
  useTool("select");
}

export async function finishTrace() {
  const before = paths();
  const { points, tool } = store;
  const view = await decide({ name: named("trace"), points, follow: tool === "trace", aim_px: aimPx });
  const added = view?.image.cracks.find((crack) => before.get(crack.name) !== String(crack.path));
  if (!added) return update({ points: [] });
  useTool("select");
  select(added.name);
  if (!store.blind && view.images.some((frame) => !(added.name in frame.lengths) && frame.placement && frame.cycles)) {
    toast(`✓ ${view.summary}`, { offer: { label: "Find it on the other replicas", key: "C", run: carry } });
  }
}

function addPoint(point, viewer) {
  // The second click of a double click is no new point.
  if (store.points.length && distance(store.points.at(-1), point) * viewer.zoom <= SLIP) return false;
  aimPx = AIM / viewer.zoom;
  update({ points: [...store.points, point] });
  return store.points.length >= 2;
}

async function click(point, viewer, event) {
  const crack = lineAt(point, viewer);
  const { tool } = store;
  if (tool === "select" && !shownTracks().includes(crack)) return crack && select(crack.name);
  if (store.working) return;
  if (tool === "select") return restore(crack);
  if (tool === "points") return addPoint(point, viewer);
  if (tool === "trace") return addPoint(point, viewer) && !event.shiftKey && finishTrace();
  if (tool === "follow") await follow(point);
  else if (tool === "split" && crack) await decide({ name: "split", crack: crack.name, at: point });
  else if (tool === "join" && crack) await decide({ name: "join", crack: store.selected, other: crack.name });
  else if (tool === "scale" && addPoint(point, viewer)) await askScale(store.points);
  else if (tool === "axis" && addPoint(point, viewer)) await askLoadAxis(store.points);
  else return;
  useTool("select");
}

/** The tip under the mouse. The selected crack's go first; another's counts only if the mouse is right on it. */
function tipAt(point, viewer, others) {
  if (store.tool !== "select" || !store.overlay || store.working) return null;
  let [best, least] = [null, REACH];
  for (const crack of others ? cracks() : [selectedCrack()].filter(Boolean)) {
    tips(crack).forEach((tip, end) => {
      const away = distance(tip, point) * viewer.zoom + (crack.name === store.selected ? 0 : REACH / 2);
      if (away < least) [best, least] = [{ crack: crack.name, end, from: tip }, away];
    });
  }
  return best;
}

async function drop() {
  const { crack, end, to } = store.drag;
  await decide({ name: named("move tip"), crack, end, to });
  update({ drag: null });
}

/** Make a viewer answer the mouse. A loupe only lets tips be dragged, and hands its clicks to `onLoupeClick`. */
export function attachMouse(viewer, onLoupeClick = null) {
  const { element } = viewer;
  const isStage = !onLoupeClick;

  function pressed(press) {
    press.tip = press.left && tipAt(press.point, viewer, isStage);
    press.boxing = isStage && press.left && store.tool === "box" && !store.working;
  }

  function hovered(point) {
    element.style.cursor = store.tool !== "select" && isStage ? "crosshair" : tipAt(point, viewer, isStage) ? "move" : "";
    if (!isStage) return;
    const crack = lineAt(point, viewer);
    if (crack !== hover.crack || store.tool !== "select") viewer.redraw(false);
    Object.assign(hover, { point, crack });
  }

  function dragged(press, screen) {
    if (press.boxing && store.tool === "box") update({ box: [press.screen, screen] });
    // Escape ends a drag while the button is still down.
    if (press.tip && !(press.dragging && !store.drag)) {
      press.dragging = true;
      // The tip keeps its place relative to the mouse, so that taking hold of it does not move it.
      const point = viewer.toImage(screen);
      const to = press.tip.from.map((value, axis) => value + point[axis] - press.point[axis]);
      update({ selected: press.tip.crack, jumped: false, drag: { ...press.tip, to } });
    }
    return Boolean(press.boxing || press.tip);
  }

  const dropped = (press) => Boolean(store.box ? deleteBox(viewer) : press.dragging && store.drag && drop());
  const clicked = (point, event) => (onLoupeClick ?? click)(point, viewer, event);
  const cancelled = () => update({ drag: null, box: null });
  viewer.listen({ pressed, hovered, dragged, dropped, clicked, cancelled }, { fixed: !isStage });
  if (!isStage) return;
  element.addEventListener("dblclick", () => {
    if (store.tool === "points" && store.points.length >= 2 && !store.working) finishTrace();
  });
}
