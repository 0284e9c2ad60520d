// Everything that a key or a button does. The buttons and the list of keys are both made from this table.

import { remove, removeEverywhere } from "./deleting.js";
import { askName } from "./dialogs.js";
import { toast } from "./dom.js";
import { accept, step } from "./going.js";
import { askLandmarks, untied } from "./landmarks.js";
import { adjust, revealCrack, stage, toggleBlink, zoomToCrack } from "./stage.js";
import {
  cracks,
  decide,
  flaggedFirst,
  frames,
  named,
  open,
  select,
  selectedCrack,
  settled,
  store,
  update,
  usable,
} from "./store.js";
import { importRois } from "./teach/manual.js";
import { teach } from "./teach/teach.js";
import { carry, useTool } from "./tools.js";

function pick(by, wanted = () => true) {
  const order = [...cracks()].sort((a, b) => by * (b.projected_um - a.projected_um));
  const here = order.indexOf(selectedCrack());
  const next = [...order.slice(here + 1), ...order].find(wanted);
  if (next) select(next.name);
  revealCrack();
}

function travel(name) {
  decide(() => {
    if (!store.view[name]) throw new Error(`There is nothing more to ${name}.`);
    return { name, number: store.view[name].number };
  });
}

function toggleOrder() {
  update({ order: store.order ? null : flaggedFirst(store.view.images) });
  if (store.order) open((frames().find((frame) => !frame.done) ?? frames()[0]).id);
}

function backToSelect() {
  update({ drag: null });
  useTool("select");
}

function toggleSetAside() {
  update({ setAside: !store.setAside, overlay: true });
  if (store.setAside) useTool("select");
  if (store.setAside && !store.view.image.set_aside.length) toast("No line is set aside on this image.");
}

function toggleBlind() {
  update({ blind: !store.blind, order: null });
  open(store.frame.id);
}

const tool = (name, rest) => ({
  run: () => useTool(name),
  pressed: () => store.tool === name,
  enabled: usable,
  ...rest,
});
const toggle = (name) => ({ run: () => update({ [name]: !store[name] }), pressed: () => store[name] });
const onCrack = (name) => ({ run: () => decide({ name, crack: store.selected }), enabled: selectedCrack });

// `place` is the element that gets a button, which for one with an `icon` is the tools unless another is given.
// `sighted` commands are absent in blind mode; `repeats` may be held down.
export const GROUPS = {
  Navigate: [
    { keys: ["Enter", "a"], label: "Accept and continue", blindLabel: "Continue", place: "verdicts", run: accept },
    { keys: ["Shift+Enter"], label: "Accept the selected crack only", sighted: true, ...onCrack("accept crack") },
    { keys: ["ArrowRight"], label: "Next replica", repeats: true, run: () => step(1) },
    { keys: ["ArrowLeft"], label: "Previous replica", repeats: true, run: () => step(-1) },
    { keys: ["ArrowDown"], label: "Next crack, by length", repeats: true, run: () => pick(1) },
    { keys: ["ArrowUp"], label: "Previous crack", repeats: true, run: () => pick(-1) },
    { keys: ["w"], label: "Next flagged crack", sighted: true, run: () => pick(1, (crack) => crack.flags.length) },
    {
      keys: ["g"],
      label: "Flagged first",
      place: "strip-commands",
      sighted: true,
      icon: "M4 14V2M4 3h8l-2 3 2 3H4",
      run: toggleOrder,
      pressed: () => Boolean(store.order),
    },
  ],
  Trace: [
    tool("select", {
      keys: ["v", "Escape"],
      label: "Drag a tip",
      icon: "M4 2l9 6-4 1-2 4z",
      help: "Drag a ring to move that tip. Drag elsewhere to move the image",
      run: backToSelect,
    }),
    tool("follow", {
      keys: ["1"],
      label: "Follow a crack",
      sighted: true,
      icon: "M8 4a4 4 0 100 8 4 4 0 000-8M8 1v5M8 10v5M1 8h5M10 8h5",
      help: "Click a crack to measure it on every replica and make it the dominant crack",
    }),
    {
      keys: ["h"],
      label: "Show set aside",
      sighted: true,
      icon: "M1 10l2-1M6 7.5l2-.5M11 7l1-.5M14.5 5l.5-.3",
      help: "Show the lines that Replica did not count as cracks. Click one to restore it",
      run: toggleSetAside,
      pressed: () => store.setAside,
    },
    tool("trace", {
      keys: ["t"],
      label: "Two clicks",
      icon: "M2 12l4-4 3 2 5-6M1 11v2h2M13 3h2v2",
      help: "Click a crack's two tips, and Replica traces the crack between them",
    }),
    tool("points", {
      keys: ["p"],
      label: "Point by point",
      icon: "M3 11l4-5 5 4M1 11h2v2H1zM6 4h2v2H6zM12 10h2v2h-2z",
      help: "Trace a crack with straight lines between clicks",
    }),
    tool("split", {
      keys: ["s"],
      label: "Split",
      sighted: true,
      icon: "M1 9l4-2M11 9l4-2M9 2L7 14",
      help: "Cut a crack in two",
      enabled: selectedCrack,
    }),
    tool("join", {
      keys: ["j"],
      label: "Join",
      sighted: true,
      icon: "M1 8h5M10 8h5M4 5l3 3-3 3M12 5L9 8l3 3",
      help: "Join the selected crack to another",
      enabled: () => cracks().length > 1,
    }),
  ],
  "Selected crack": [
    {
      keys: ["Delete", "Backspace"],
      label: "Delete",
      icon: "M3 4h10M6 4V2h4v2M4 4l1 10h6l1-10",
      run: remove,
      help: "Delete the selected crack on this replica",
      enabled: () => selectedCrack() || store.points.length,
    },
    {
      keys: ["Shift+Delete", "Shift+Backspace"],
      label: "Delete it on every replica",
      sighted: true,
      run: removeEverywhere,
    },
    tool("box", {
      keys: ["e"],
      label: "Delete by box",
      sighted: true,
      icon: "M2 5V3h2M7 3h2M12 3h2v2M14 11v2h-2M9 13H7M4 13H2v-2M6 6l4 4M10 6l-4 4",
      help: "Delete the cracks in a box that you drag",
      enabled: () => cracks().length > 0,
    }),
    {
      keys: ["k"],
      label: "Keep only this",
      sighted: true,
      icon: "M2 9l4-2 4 2 4-2M3 2l2 2M5 2L3 4M11 12l2 2M13 12l-2 2",
      help: "Delete all other cracks on this replica",
      ...onCrack("keep only"),
      enabled: () => cracks().length > 1,
    },
    {
      keys: ["Shift+k"],
      label: "Delete all other cracks on every replica",
      sighted: true,
      ...onCrack("keep only everywhere"),
    },
    {
      keys: ["c"],
      label: "Find on others",
      sighted: true,
      icon: "M5 5h6v6H5zM1 8h2M13 8h2M2 6L1 8l1 2M14 6l1 2-1 2",
      help: "Look for the selected crack on the replicas where it is missing",
      run: carry,
      enabled: selectedCrack,
    },
    {
      keys: ["d"],
      label: "Make dominant",
      sighted: true,
      icon: "M8 2l2 4 4 .5-3 3 .8 4.5L8 12l-3.8 2L5 9.5l-3-3L6 6z",
      help: "Make this the dominant crack, from which the life is predicted",
      ...onCrack("dominant"),
    },
    {
      keys: ["r"],
      label: "Same as …",
      sighted: true,
      icon: "M3 6h10M3 10h10",
      help: "Choose which crack of the other replicas this one is",
      run: askName,
      enabled: selectedCrack,
    },
  ],
  Image: [
    {
      keys: ["n"],
      label: "No crack",
      icon: "M2 3h12v10H2z",
      help: "Mark the image as having no crack",
      run: () => decide({ name: named("no crack") }),
      enabled: usable,
    },
    {
      keys: ["x"],
      label: "Exclude",
      sighted: true,
      icon: "M8 2a6 6 0 100 12A6 6 0 008 2M4 12l8-8",
      help: "Leave the image out, or include it again",
      pressed: () => store.frame.status === "excluded",
      run: () => decide({ name: store.frame.status === "excluded" ? "include" : "exclude" }),
      enabled: () => store.frame.status !== "unreadable",
    },
    tool("scale", {
      keys: ["m"],
      label: "Scale",
      sighted: true,
      icon: "M1 5h14v6H1zM4 5v3M8 5v3M12 5v3",
      help: "Set the scale from two points",
    }),
    tool("axis", {
      keys: ["l"],
      label: "Load axis",
      sighted: true,
      icon: "M8 2v12M5 5l3-3 3 3M5 11l3 3 3-3",
      help: "Set the load axis from two points",
    }),
    {
      keys: ["Shift+q"],
      label: "Landmarks",
      sighted: true,
      bare: true,
      icon: "M8 14S3.5 9.5 3.5 6.5a4.5 4.5 0 019 0C12.5 9.5 8 14 8 14M8 6.5v.1",
      help: "If automatic alignment failed, click the same marks on two replicas",
      run: askLandmarks,
      enabled: () => usable() && untied().length > 0,
    },
    {
      keys: ["u"],
      label: "Reset traces",
      sighted: true,
      icon: "M3 8a5 5 0 105-5H4M6 1L4 3l2 2",
      help: "Restore the image's automatic traces",
      run: () => decide({ name: "reset" }),
      enabled: usable,
    },
    {
      keys: ["Shift+u"],
      label: "Reset the specimen's scales, load axes and alignment",
      sighted: true,
      run: () => decide({ name: "reset calibration" }),
    },
    {
      keys: ["0"],
      label: "Stop following the crack that was clicked",
      sighted: true,
      run: () => decide({ name: "stop following" }),
      enabled: () => store.view.following,
    },
  ],
  View: [
    { keys: ["o"], label: "Overlay", place: "view-commands", ...toggle("overlay") },
    {
      keys: ["b"],
      label: "Blink",
      place: "view-commands",
      help: "Show this replica and the previous one in turn",
      run: toggleBlink,
      pressed: () => store.blinking,
    },
    { keys: ["f"], label: "Fit", place: "view-commands", help: "Show the whole image", run: () => stage.fit() },
    {
      keys: ["z"],
      label: "Zoom",
      place: "view-commands",
      help: "Zoom to the selected crack",
      run: zoomToCrack,
      enabled: selectedCrack,
    },
    {
      keys: ["q"],
      label: "Align",
      place: "view-commands",
      help: "Turn each replica to the same orientation",
      ...toggle("aligned"),
    },
    { keys: ["+", "="], label: "Zoom in (or use the mouse wheel)", repeats: true, run: () => stage.zoomBy(1.4) },
    { keys: ["-"], label: "Zoom out", repeats: true, run: () => stage.zoomBy(1 / 1.4) },
    { keys: ["]"], label: "More contrast", repeats: true, run: () => adjust("contrast", 1) },
    { keys: ["["], label: "Less contrast", repeats: true, run: () => adjust("contrast", -1) },
    { keys: ["."], label: "Brighter", repeats: true, run: () => adjust("brightness", 0.5) },
    { keys: [","], label: "Darker", repeats: true, run: () => adjust("brightness", -0.5) },
    { keys: ["i"], label: "Invert", ...toggle("inverted") },
  ],
  Session: [
    {
      keys: ["Shift+t"],
      label: "Teach",
      place: "header-commands",
      sighted: true,
      bare: true,
      help: "Learn from your decisions, and see what would change on the other images",
      run: () => settled().then(teach),
    },
    {
      keys: ["Shift+r"],
      label: "ROIs",
      place: "header-commands",
      sighted: true,
      bare: true,
      help: "Import lines that you drew in Fiji as manual traces",
      run: () => importRois(store.frame.id, () => open(store.frame.id)),
    },
    {
      keys: ["Ctrl+z"],
      label: "Undo",
      place: "header-commands",
      bare: true,
      icon: "M6 3L3 6l3 3M3 6h7a3.5 3.5 0 010 7H7",
      run: () => travel("undo"),
      enabled: () => store.view.undo,
      detail: () => store.view.undo?.summary,
    },
    {
      keys: ["Ctrl+y", "Ctrl+Shift+z"],
      label: "Redo",
      place: "header-commands",
      bare: true,
      icon: "M10 3l3 3-3 3M13 6H6a3.5 3.5 0 000 7h3",
      run: () => travel("redo"),
      enabled: () => store.view.redo,
      detail: () => store.view.redo?.summary,
    },
    {
      keys: ["Shift+b"],
      label: "Blind",
      place: "header-commands",
      bare: true,
      help: "Measure without seeing the automatic result",
      run: toggleBlind,
      pressed: () => store.blind,
      enabled: () => !store.view.always_blind,
    },
  ],
};
