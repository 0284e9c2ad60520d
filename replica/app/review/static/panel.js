// The words and numbers around the picture: the header and the side panel.

import { $, count, html, microns, percent, plural, say } from "./dom.js";
import { setOptions } from "./shell/parts.js";
import { revealCrack } from "./stage.js";
import { cracks, decide, open, select, selectedCrack, store, usable } from "./store.js";

const STATUS_WORDS = { auto: "to review", manual: "traced by hand" };

let [lastView, lastSelected] = [];

$("series").addEventListener("change", () => open($("series").value));
$("cracks").addEventListener("change", () => {
  select($("cracks").value);
  revealCrack();
});
const NOTE_PAUSE_MS = 1500;
let noteTimer = null; // runs while there is typing that has not been sent

function saveNote() {
  if (noteTimer && $("note").value !== store.view.image.note) decide({ name: "note", text: $("note").value });
  clearTimeout(noteTimer);
  noteTimer = null;
}

$("note").addEventListener("input", () => {
  clearTimeout(noteTimer);
  noteTimer = setTimeout(saveNote, NOTE_PAUSE_MS);
});
$("note").addEventListener("blur", saveNote);
addEventListener("beforeunload", (event) => noteTimer && (saveNote(), event.preventDefault()));
$("note").addEventListener("keydown", ({ key }) => {
  if (key === "Escape") $("note").value = store.view.image.note;
  if (key === "Escape" || key === "Enter") $("note").blur();
});

function renderSeries() {
  const every = store.view.every_series;
  const { done, images, start } = every.find((series) => series.current);
  const option = (series) => [series.start, series.label + (series.done === series.images ? " ✓" : "")];
  setOptions($("series"), every.map(option), start);
  $("series").hidden = every.length === 1 && every[0].label === store.view.study;
  $("study").textContent = store.view.study;
  Object.assign($("progress"), { max: images, value: done });
  $("progress-text").textContent = `${done} of ${images} ${store.blind ? "measured" : "reviewed"}`;
}

function renderSetAside() {
  const tracks = store.view.image.set_aside;
  const longest = Math.max(...tracks.map((track) => track.projected_um));
  const words = `Not counted as cracks: ${plural(tracks.length, "line")}, up to ${microns(longest)}\u00a0µm long. Press H to check.`;
  say($("set-aside"), tracks.length > 0 && words);
}

function renderImage() {
  const { frame, view, blind } = store;
  $("cycles").textContent = `${count(frame.cycles)} cycles`;
  $("file").textContent = $("file").title = frame.file;
  $("image-status").dataset.status = frame.status;
  $("image-status").textContent =
    blind && usable() ? (frame.done ? "measured" : "to measure") : (STATUS_WORDS[frame.status] ?? frame.status);
  if (document.activeElement !== $("note")) $("note").value = view.image.note;
  $("note").hidden = blind;
  const scale = Number(frame.um_per_px.toPrecision(4));
  $("calibration").textContent =
    `${scale} µm/px (${view.image.scale_source}) · load axis ${frame.load_axis_deg.toFixed(1)}°`;
  const label = (crack) =>
    `${crack.name}${crack.name === view.dominant && !blind ? " ★" : ""}${crack.flags.length ? " !" : ""}`;
  const longestFirst = [...cracks()].sort((a, b) => b.projected_um - a.projected_um);
  setOptions($("cracks"), longestFirst.map((crack) => [crack.name, label(crack)]));
}

function measures(crack) {
  const differs = crack.auto_um != null && microns(crack.auto_um) !== microns(crack.projected_um);
  return [
    differs && `automatic ${microns(crack.auto_um)}`,
    `path ${microns(crack.path_um)}`,
    `tip to tip ${microns(crack.tip_to_tip_um)}`,
    crack.confidence != null && `confidence\u00a0${percent(crack.confidence)}`,
    crack.joined.length > 0 && `joined by ${crack.joined.join(", ")}`,
    cracks().length > 1 && plural(cracks().length, "crack"),
  ];
}

function renderCrack() {
  const crack = selectedCrack();
  const none = !usable() ? "No length" : store.blind && !store.frame.done ? "Not measured yet" : "No crack";
  $("length").textContent = crack ? `${microns(crack.projected_um)} µm` : none;
  if (crack && store.frame.awaits_axis) $("length").textContent = "Load axis needed";
  $("length").title = "Tip to tip, across the load axis";
  say($("uncertainty"), crack && !store.blind && !store.frame.awaits_axis && `± ${microns(crack.uncertainty_um)}`);
  const limit = usable() && store.view.image.detection_limit_um;
  const unseen = limit && `Cracks shorter than ${microns(limit)} µm cannot be detected.`;
  say($("measures"), crack ? [...measures(crack), ...(crack.facts ?? [])].filter(Boolean).join(" · ") : unseen);
  $("cracks").value = store.selected;
  $("cracks").hidden = $("loupes").hidden = !crack;
  const item = (flag) => html("li", {}, html("b", {}, flag.text), flag.why);
  const others = cracks().filter((other) => other !== crack && other.flags.length);
  const rest = { text: `${plural(others.length, "other crack")} flagged`, why: "Press W to go to the next." };
  $("flags").replaceChildren(
    ...[...(crack?.flags ?? []), ...store.view.image.flags, ...(others.length ? [rest] : [])].map(item),
  );
}

export function renderPanel() {
  if (store.view !== lastView) {
    renderSeries();
    renderImage();
    renderSetAside();
  }
  if (store.view !== lastView || store.selected !== lastSelected) renderCrack();
  [lastView, lastSelected] = [store.view, store.selected];
}
