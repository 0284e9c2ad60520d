// Going through a series: stepping, accepting, and what is left to look at.

import { plural, toast } from "./dom.js";
import { onShow, revealCrack } from "./stage.js";
import { cracks, decide, frames, open, settled, store, update, usable } from "./store.js";
import { finishTrace } from "./tools.js";

let accepting = false;

export function step(by) {
  if (store.working > 1) return; // a held key must not run on after it is let go
  open(() => (frames()[frames().indexOf(store.frame) + by] ?? store.frame).id);
}

/** The next image of the strip; from the last, the first that is left to do, here or in another series. */
async function goOn() {
  const next = frames()[frames().indexOf(store.frame) + 1] ?? frames().find((frame) => !frame.done);
  if (next) return open(next.id);
  const every = store.view.every_series;
  const here = every.findIndex((series) => series.current);
  const other = [...every.slice(here), ...every].find((series) => series.done < series.images);
  if (other) await open(other.start);
  toast(other ? `✓ ${every[here].label} is done. Next is ${other.label}.` : "✓ Every image is done.");
}

async function acceptShown() {
  // Enter straight after an edit waits for it, but never carries over to an image that has not been seen.
  const { id } = store.frame;
  if (!(await settled()) || store.frame.id !== id) return;
  if (store.blind && !store.frame.done) return toast("Trace the crack, or press N if you see none.");
  if (store.blind || !usable()) return goOn();
  if (!onShow()) return toast("The image is not visible yet, so it cannot be accepted.");
  if (!(await decide({ name: "accept", looked_at: [...store.lookedAt] }))) return;
  const left = cracks().filter((crack) => crack.open);
  if (!left.length) return goOn();
  const next = left.reduce((a, b) => (b.projected_um > a.projected_um ? b : a));
  update({ selected: next.name, standIn: true, jumped: false });
  revealCrack();
  const waiting = `${plural(left.length, "flagged crack")} still to look at`;
  toast(`${waiting}. Enter accepts ${next.name}, Del deletes it, and → leaves the rest unreviewed.`, { stay: true });
}

export async function accept() {
  if (store.points.length) {
    if (store.points.length >= 2 && !store.working && ["trace", "points"].includes(store.tool)) await finishTrace();
  } else if (!accepting && (store.working || !store.drag)) {
    accepting = true;
    await acceptShown().finally(() => (accepting = false));
  }
}
