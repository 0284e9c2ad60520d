// Crack length against cycles for the series. A click opens the image of the nearest point.

import { $, count, microns, round125, svg } from "./dom.js";
import { foundSoFar, open, select, store, usable } from "./store.js";

const MARGIN = { left: 40, right: 12, top: 8, bottom: 20 };
const MOST_TRACKS = 25;

let targets = [];
let drawn = [];

function linearTicks(lowest, highest, about) {
  const step = round125((1.6 * (highest - lowest)) / about);
  const first = Math.ceil(lowest / step);
  return Array.from({ length: Math.floor(highest / step) - first + 1 }, (_, index) =>
    Number(((first + index) * step).toPrecision(9)),
  );
}

/** A crack often lives for only the last few percent of a test. The axis starts shortly before it, if that is late. */
function firstCycles() {
  const { images, dominant } = store.view;
  const appears = images.findIndex((frame) => dominant in frame.lengths || store.selected in frame.lengths || soFar(frame));
  const [before, seen] = [appears - 1, appears].map((place) => images[Math.max(place, 0)].cycles);
  const first = Math.min(Math.max(before, seen - (images.at(-1).cycles - seen) / 2), store.frame.cycles);
  return !store.blind && images.length > 1 && first > images.at(-1).cycles / 2 ? first : 0;
}

const soFar = (frame) => foundSoFar()[frame.id]?.projected_um;

const brief = (number) => (number >= 1e6 ? `${number / 1e6}M` : number >= 1e3 ? `${number / 1e3}k` : String(number));

/** The cracks worth a line: the longest few, and always the dominant and the selected one. */
function tracks() {
  const longest = new Map();
  for (const frame of store.view.images) {
    for (const [name, length] of Object.entries(frame.lengths))
      longest.set(name, Math.max(length, longest.get(name) ?? 0));
  }
  const names = [...longest.keys()].sort((a, b) => longest.get(b) - longest.get(a)).slice(0, MOST_TRACKS);
  return [...new Set([...names, store.selected, store.view.dominant])].filter((name) => longest.has(name));
}

function scales(names, width, height) {
  const { images } = store.view;
  const lengths = images
    .flatMap((frame) => [...names.map((name) => frame.lengths[name]), frame.main?.auto_um, soFar(frame)])
    .filter((um) => um > 0);
  const [last, most] = [
    Math.max(1, ...images.map((frame) => frame.cycles)),
    1.06 * Math.max(1e-3, ...(lengths.length ? lengths : [100])),
  ];
  const first = Math.min(firstCycles(), last - 1);
  const least = 10 ** Math.floor(Math.log10(Math.max(most / 1e4, Math.min(most / 10, ...lengths))));
  const log = $("log-scale").checked;
  const share = (um) => (log ? Math.log(Math.max(um, least) / least) / Math.log(most / least) : Math.max(um, 0) / most);
  const decades = Array.from({ length: Math.floor(Math.log10(most / least)) + 1 }, (_, power) =>
    Number((least * 10 ** power).toPrecision(1)),
  );
  return {
    x: (cycles) => MARGIN.left + ((cycles - first) / (last - first)) * (width - MARGIN.left - MARGIN.right),
    y: (um) => height - MARGIN.bottom - share(um) * (height - MARGIN.top - MARGIN.bottom),
    xTicks: linearTicks(first, last, width / 75),
    images: images.filter((frame) => frame.cycles >= first),
    yTicks: log ? decades : linearTicks(0, most, Math.max(2, height / 50)),
  };
}

function axes({ x, y, xTicks, yTicks }, width, height) {
  return [
    ...yTicks.flatMap((um) => [
      svg("line", { class: "grid", x1: MARGIN.left, x2: width - MARGIN.right, y1: y(um), y2: y(um) }),
      svg("text", { x: MARGIN.left - 8, y: y(um) + 4, "text-anchor": "end" }, String(um)),
    ]),
    ...xTicks.map((cycles) => svg("text", { x: x(cycles), y: height - 3, "text-anchor": "middle" }, brief(cycles))),
    svg("line", {
      class: "now",
      x1: x(store.frame.cycles),
      x2: x(store.frame.cycles),
      y1: MARGIN.top,
      y2: height - MARGIN.bottom,
    }),
  ];
}

function track(name, { x, y, images }) {
  const readings = images.filter((frame) => name in frame.lengths);
  const points = readings.map((frame) => ({ id: frame.id, name, x: x(frame.cycles), y: y(frame.lengths[name]) }));
  const kind = name === store.view.dominant ? "track" : name === store.selected ? "chosen" : "other";
  if (kind === "chosen") targets.push(...points);
  const line = svg("polyline", { class: kind, points: points.map((point) => `${point.x},${point.y}`).join(" ") });
  const dots = kind === "chosen" || points.length === 1 ? points : [];
  return [line, ...dots.map((point) => svg("circle", { class: kind, cx: point.x, cy: point.y, r: 2 }))];
}

function reading(frame, { x, y }) {
  const { main } = frame;
  const [cx, cy] = [x(frame.cycles), y(main?.projected_um ?? 0)];
  const current = frame === store.frame;
  const words = main ? `${microns(main.projected_um)} µm` : usable(frame) ? "not seen" : frame.status;
  const marks = ["point", frame.flags.length && !frame.done && "flagged", current && "current"]
    .filter(Boolean)
    .join(" ");
  const corrected = main?.auto_um != null && Math.abs(y(main.auto_um) - cy) > 1;
  targets.push({ id: frame.id, name: main && store.view.dominant, x: cx, y: cy });
  return svg(
    "g",
    { "data-status": main?.status ?? frame.status },
    main &&
      svg("line", {
        class: "bar",
        x1: cx,
        x2: cx,
        y1: y(main.projected_um - main.uncertainty_um),
        y2: y(main.projected_um + main.uncertainty_um),
      }),
    corrected && svg("circle", { class: "was", cx, cy: y(main.auto_um), r: 3.5 }),
    svg(
      "circle",
      { class: marks, cx, cy, r: current ? 5.5 : main ? 4 : 3 },
      svg("title", {}, `${count(frame.cycles)} cycles: ${words}`),
    ),
  );
}

export function renderPlot() {
  const { width, height } = $("plot").getBoundingClientRect();
  const inputs = [store.view, Object.keys(foundSoFar()).length, store.selected, $("log-scale").checked, width, height];
  if (!store.view || inputs.every((input, place) => input === drawn[place])) return;
  drawn = inputs;
  targets = [];
  const names = tracks();
  const scale = scales(names, width, height);
  // Until it is read blind, an image has no length, not even zero.
  const read = scale.images.filter((frame) => frame.done || !store.blind);
  $("plot-title").textContent = `${store.blind ? "Your lengths" : (store.view.dominant ?? "Length")} in µm, against cycles`;
  if (store.frame.awaits_axis) return $("plot").replaceChildren();
  $("plot").replaceChildren(
    ...axes(scale, width, height),
    ...names.reverse().flatMap((name) => track(name, scale)),
    ...read.map((frame) => reading(frame, scale)),
    ...scale.images
      .filter(soFar)
      .map((frame) => svg("circle", { class: "found", cx: scale.x(frame.cycles), cy: scale.y(soFar(frame)), r: 3 })),
  );
}

$("plot").addEventListener("click", async (event) => {
  const box = $("plot").getBoundingClientRect();
  const away = (target) => Math.hypot(target.x + box.left - event.clientX, target.y + box.top - event.clientY);
  const nearest = [...targets].sort((a, b) => away(a) - away(b))[0];
  if (!nearest) return;
  await open(nearest.id);
  if (nearest.name in store.frame.lengths) select(nearest.name);
});
$("log-scale").addEventListener("change", renderPlot);
new ResizeObserver(renderPlot).observe($("plot-section"));
