// What the page knows, and its conversation with the server. The server's answer is the only truth about lengths.

import { toast } from "./dom.js";
import { app, get, pause, post, update as tell } from "./shell/api.js";

const POLL_MS = 1500;
const BUSY_POLL_MS = 250;

export const store = Object.assign(app, {
  reviewing: false, // this screen is the one on show
  view: null, // the server's last answer
  frame: null, // the current image's entry in view.images
  selected: null, // a crack's name
  jumped: false, // the selection has moved by itself, since its crack was deleted
  blind: false,
  tool: "select",
  points: [], // clicked so far with the current tool
  drag: null, // the tip that is being dragged
  box: null, // the corners on the screen of the box that is being drawn
  lookedAt: new Set(), // the cracks of this image that have been selected, and so shown in the loupes
  setAside: false, // whether the tracks that were set aside are shown
  overlay: true,
  aligned: true,
  inverted: false,
  blinking: false,
  order: null, // image ids, when flagged ones come first
  working: 0,
});

export function update(changes = {}) {
  const { selected = store.selected, lookedAt = store.lookedAt } = changes;
  if (selected) lookedAt.add(selected);
  tell(changes);
}

export const cracks = () => store.view?.image.cracks ?? [];
export const shownTracks = () => (store.setAside && store.overlay ? store.view.image.set_aside : []);
/** What a search that is under way has found so far, by image. */
export const foundSoFar = () => (store.working && store.view?.found) || {};
export const selectedCrack = () => cracks().find((crack) => crack.name === store.selected);
export const usable = (frame = store.frame) => !["excluded", "unreadable"].includes(frame.status);

/** An action's name, as the server knows it in the present mode. */
export const named = (name) => (store.blind ? `blind ${name}` : name);

/** The series in the order of the filmstrip. */
export function frames() {
  const place = (frame) => store.order.indexOf(frame.id);
  return store.order ? [...store.view.images].sort((a, b) => place(a) - place(b)) : store.view.images;
}

/** The order is fixed when it is asked for, so that curing a flag does not move the strip under the hand. */
export function flaggedFirst(images) {
  const urgency = (frame) => (frame.flags.length ? 2 : frame.flagged_cracks ? 1 : 0);
  return [...images].sort((a, b) => urgency(b) - urgency(a)).map((frame) => frame.id);
}

const blindly = () => (store.blind ? { blind: "" } : {});

function take(view) {
  const frame = view.images.find((image) => image.id === view.image.id);
  const names = view.image.cracks.map((crack) => crack.name);
  const longest = [...view.image.cracks].sort((a, b) => b.projected_um - a.projected_um)[0];
  const changes = { view, frame, blind: view.blind, lost: false };
  const moved = frame.id !== store.frame?.id || view.blind !== store.view.blind;
  const measuredAgain = view.run !== store.view?.run; // names may then be other cracks'
  if (moved || measuredAgain) changes.lookedAt = new Set();
  // A crack that the person picked stays picked. One that was only a stand-in gives way to the dominant crack.
  const picked = measuredAgain || (store.standIn && moved) ? null : store.selected;
  const wanted = [picked, view.dominant].find((name) => names.includes(name));
  if (wanted !== store.selected) Object.assign(changes, { selected: wanted ?? longest?.name ?? null, standIn: true });
  if (!moved && store.selected && !names.includes(store.selected)) changes.jumped = true;
  if (moved) Object.assign(changes, { jumped: false, points: [], drag: null, tool: view.blind && !frame.done ? "trace" : "select" });
  if (store.order && view.images.some((image) => !store.order.includes(image.id))) {
    changes.order = flaggedFirst(view.images);
  }
  if (store.reviewing) history.replaceState(null, "", `#image=${frame.id}${view.blind ? "&blind" : ""}`);
  update(changes);
}

export const select = (name) => update({ selected: name, standIn: false, jumped: false });

let queue = Promise.resolve();
let refusals = 0;

/** One exchange at a time, so that answers cannot overtake each other. */
function inTurn(work, onRefusal = (message) => toast(message, { bad: true })) {
  update({ working: store.working + 1 });
  queue = queue
    .then(work)
    .catch((error) => {
      refusals++;
      onRefusal(error.message);
    })
    .finally(() => update({ working: store.working - 1 }));
  return queue;
}

/** Resolves when the exchanges that are under way have ended, and tells whether none of them was refused. */
export async function settled() {
  const before = refusals;
  await queue;
  return refusals === before;
}

const fetchView = (id) => get("view", { image: id ?? "", ...blindly() });

/** Show an image. A function is asked for its id only when its turn comes, as when a key is held down. */
export const open = (id) =>
  inTurn(async () => take(await fetchView(typeof id === "function" ? id() : id)));

/** Send a decision about the image on show. Resolves to the answer once it is on the disk, or to undefined. */
export function decide(action, { onRefusal } = {}) {
  const image = store.frame.id;
  return inTurn(async () => {
    const { run, seen, blind } = store.view;
    const body = { run, seen, blind, image, action: typeof action === "function" ? action() : action };
    try {
      const view = await post("decisions", body);
      take(view);
      toast(view.saved ? `✓ ${view.summary}` : `${view.summary}: nothing to change`);
      return view;
    } catch (error) {
      if (error.status === 409) take(await fetchView(image));
      throw error;
    }
  }, onRefusal);
}

/** While the person is in the middle of something, the page must not learn of changes that they have not seen. */
const engaged = () =>
  store.working || store.drag || store.box || store.points.length || document.querySelector("dialog[open], #note:focus");

function remeasured(before) {
  const { following, dominant, images } = store.view;
  const showing = images.filter((frame) => dominant in frame.lengths).length;
  return before.measuring && following && showing
    ? `✓ The dominant crack, ${dominant}, is now on ${showing} of the ${images.length} replicas.`
    : "The study has been measured again.";
}

async function poll() {
  const before = store.view;
  const status = await get("status", blindly());
  if (store.view !== before) return;
  const { progress, found } = status;
  if (store.working) return update({ view: Object.assign(before, { progress, found }) });
  if (status.run === before.run && status.seen === before.seen) {
    const differs = Object.keys(status).some((key) => JSON.stringify(status[key]) !== JSON.stringify(before[key]));
    Object.assign(before, status);
    if (differs || store.lost) update({ lost: false });
  } else if (!engaged()) {
    await open(store.frame.id);
    if (status.run !== before.run) toast(`${remeasured(before)} Your decisions are kept.`, { stay: true });
    else if (store.view.last) toast(`In another tab: ${store.view.last}`);
  }
}

export async function keepInTouch(leaving) {
  for (let waited = BUSY_POLL_MS; !leaving.aborted && !app.closed; waited += BUSY_POLL_MS) {
    const before = store.working;
    await pause(BUSY_POLL_MS);
    if (!store.view || document.hidden || leaving.aborted) continue;
    const busy = store.working ? before : store.view.outputs === "updating" || store.view.progress;
    if (waited < POLL_MS && (!busy || store.lost)) continue;
    waited = 0;
    await poll().catch(() => {});
  }
}
