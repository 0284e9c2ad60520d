// Deleting one crack or a box of them, with the offer to do the same on every replica.

import { $, toast } from "./dom.js";
import { decide, named, store, update } from "./store.js";

let last = null; // the latest deletion, and the button that offers it for every replica

function deleteEverywhere(names) {
  if (names.length > 1) decide({ name: "delete several everywhere", cracks: names });
  else decide({ name: "delete everywhere", crack: names[0] });
}

async function deleteHere(action, names) {
  const view = await decide(action);
  if (view && !store.blind && view.images.some((frame) => names.some((name) => name in frame.lengths))) {
    toast(`✓ ${view.summary}`, {
      offer: { label: "Delete on every replica", key: "Shift+Del", run: () => deleteEverywhere(names) },
    });
    last = { names, view, selected: store.selected, button: $("toast").querySelector("button") };
  }
}

/** The crack that the person means. One that was selected in place of a deleted one is not it. */
function meant() {
  if (!store.jumped) return store.selected;
  toast("Click the crack that you want to delete first.");
}

export function remove() {
  if (store.points.length) return update({ points: store.points.slice(0, -1) });
  const crack = !store.working && meant();
  if (crack) return deleteHere({ name: named("delete"), crack }, [crack]);
}

export const removeSeveral = (names) => deleteHere({ name: "delete several", cracks: names }, names);

/** Straight after a deletion, and while its offer is on show, this means what was deleted. */
export function removeEverywhere() {
  if (store.working) return;
  const offered = last?.button.isConnected && !$("toast").hidden && store.standIn;
  const fresh = offered || (last?.view === store.view && last.selected === store.selected);
  const names = fresh ? last.names : [meant()].filter(Boolean);
  if (names.length) deleteEverywhere(names);
}
