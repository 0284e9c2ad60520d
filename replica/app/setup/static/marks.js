// What is drawn on a specimen's image before a run: the load axis, the region, the notch and the crack to follow.

import { count, html } from "../dom.js";
import { number } from "../shell/numbers.js";
import { choice, field, fill, notice, setOptions, spring } from "../shell/parts.js";
import { Canvas } from "./canvas.js";

const CLOSING_PX = 10;
const MARKS = {
  load_axis_deg: {
    title: "Load axis",
    unset: "Replica assumes that the load is vertical on the last image. If it is not, set the axis.",
    tools: { axis: "Draw" },
    presets: { Vertical: 90, Horizontal: 0 },
  },
  region: {
    title: "Region",
    unset: "The whole image is searched for cracks.",
    tools: { box: "Box", outline: "Outline" },
  },
  notch: {
    title: "Starter notch",
    unset: "None is marked. Marks seen at 0 cycles are not counted as cracks.",
    tools: { notch: "Click it" },
  },
  follow: { title: "Crack to follow", unset: "Replica follows the longest crack on the last image.", tools: { follow: "Click it" } },
};
const HINTS = {
  axis: "Click two points along the direction of the load.",
  box: "Drag a box, or click two opposite corners.",
  outline: "Click each corner. To close the outline, click the first corner again.",
  notch: "Click on the notch.",
  follow: "Click on the crack.",
};

/** A mark of study.toml as its image and its numbers. A bare number is a load axis on the last image. */
function parsed(value) {
  if (value === null) return null;
  if (typeof value === "object") return { file: value.file, numbers: [value.x, value.y] };
  const [, file, numbers] = String(value).match(/^(?:(.*):)?([^:]*)$/s);
  return {
    file,
    numbers: numbers.split(",").map((one) => ({ vertical: 90, horizontal: 0 })[one.trim()] ?? Number(one)),
  };
}

const pairs = (numbers) => numbers.flatMap((x, place) => (place % 2 ? [] : [[x, numbers[place + 1]]]));
const corners = ([[x0, y0], [x1, y1]]) => [
  [x0, y0],
  [x1, y0],
  [x1, y1],
  [x0, y1],
];

export function marksTab(draft) {
  let [tool, points, built] = [null, [], null];
  const canvas = new Canvas({ clicked, decorate, drawsByDrag: () => ["axis", "box"].includes(tool) && !points.length });
  const specimen = choice({ onchange: () => listImages() }, []);
  const image = choice({ onchange: () => use(null) }, []);
  const hint = html("p", { class: "hint" });
  const cards = html("div", { class: "stack" });
  const side = html(
    "div",
    { class: "side stack" },
    html("div", { class: "pair" }, field("Specimen", specimen), field("Cycles and image", image)),
    cards,
    html("small", {}, "All four are optional. Mark each on one image. Replica applies it to the specimen's other images."),
  );
  const none = html(
    "div",
    { class: "page" },
    notice("There is no image to draw on yet. Give the images their cycle counts and scales, and save."),
  );
  const element = html(
    "div",
    { id: "marks", onkeydown: ({ key }) => key === "Escape" && use(null) },
    canvas.element,
    side,
    none,
  );
  canvas.element.append(hint);

  const pictures = () => draft.saved.pictures.filter((picture) => picture.specimen === specimen.value);
  const shown = () => pictures().find(({ id }) => id === image.value);
  const path = (key) => ["study", "specimens", specimen.value, key];
  const pictureOf = ({ file }) => {
    const name = file?.replaceAll("\\", "/");
    return name
      ? (pictures().find((one) => one.file === name) ?? pictures().find((one) => one.file.endsWith(`/${name}`)))
      : pictures().at(-1);
  };
  const mark = (key) =>
    parsed(draft.value(path(key)) ?? (key in { load_axis_deg: 1, region: 1 } ? draft.value(["study", key]) : null));
  const here = (key) => (mark(key) && pictureOf(mark(key)) === shown() ? mark(key).numbers : null);

  function listImages() {
    const label = ({ file, cycles }) => `${count(cycles)} · ${file.split("/").at(-1)}`;
    setOptions(image, pictures().map((picture) => [picture.id, label(picture)]), pictures().at(-1)?.id);
    use(null);
  }

  function use(chosen) {
    [tool, points] = [chosen === tool ? null : chosen, []];
    update();
  }

  function set(key, value) {
    [tool, points] = [null, []];
    draft.set([path(key), value]);
  }

  function clicked(point) {
    if (!tool) return;
    const { file, aspect } = shown();
    if (tool in MARKS) return set(tool, { file, x: point[0], y: point[1] });
    const near = (other) =>
      other &&
      Math.hypot(...canvas.toScreen(other).map((value, axis) => value - canvas.toScreen(point)[axis])) < CLOSING_PX;
    if (tool === "outline" && points.length > 2 && (near(points[0]) || near(points.at(-1))))
      return set("region", `${file}:${points.flat().map(Math.round)}`);
    if (near(points.at(-1))) return;
    points.push(point);
    if (tool === "outline" || points.length < 2) return canvas.draw();
    const [[x0, y0], [x1, y1]] = points;
    if (tool === "box")
      return set(
        "region",
        `${file}:${[Math.min(x0, x1), Math.min(y0, y1), Math.max(x0, x1), Math.max(y0, y1)].map(Math.round)}`,
      );
    set(
      "load_axis_deg",
      `${file}:${Number((((Math.atan2((y0 - y1) * aspect, x1 - x0) * 180) / Math.PI + 360) % 180).toFixed(1))}`,
    );
  }

  function arrow(degrees) {
    const [middle, reach] = [canvas.size.map((side) => side / 2), 0.36 * Math.min(...canvas.size)];
    const toward = (from, angle, length) => [
      from[0] + length * Math.cos(angle),
      from[1] - (length * Math.sin(angle)) / shown().aspect,
    ];
    const angles = [degrees, degrees + 180].map((angle) => (angle * Math.PI) / 180);
    const tips = angles.map((angle) => toward(middle, angle, reach));
    const heads = tips.map((tip, end) =>
      canvas.line(
        [toward(tip, angles[end] + 2.7, reach / 12), tip, toward(tip, angles[end] - 2.7, reach / 12)],
        "axis",
      ),
    );
    return [canvas.line(tips, "axis"), ...heads, canvas.word(tips[0], "load")];
  }

  function decorate() {
    if (!shown()) return [];
    const drawing = points.length ? [...points, canvas.pointer ?? points.at(-1)] : [];
    const axis = here("load_axis_deg")?.[0] ?? (!mark("load_axis_deg") && shown() === pictures().at(-1) ? 90 : null);
    const region = here("region") && pairs(here("region"));
    return [
      ...(axis !== null && tool !== "axis" ? arrow(axis) : []),
      region ? canvas.line(region.length === 2 ? corners(region) : region, "region", true) : [],
      ...["notch", "follow"].filter(here).map((key) => canvas.spot(here(key), key, key)),
      drawing.length
        ? canvas.line(tool === "box" ? corners(drawing) : drawing, tool === "axis" ? "axis" : "region", tool === "box")
        : [],
      tool === "outline" && points.length ? canvas.spot(points[0], "region") : [],
    ];
  }

  function card([key, { title, unset, tools, presets }]) {
    const own = mark(key);
    const picture = own && pictureOf(own);
    const look = () => ((image.value = picture.id), use(null));
    const where = picture
      ? html("button", { class: "link", onclick: look }, picture.file.split("/").at(-1))
      : html("span", { class: "wrong" }, `${own?.file}, which is not among the images`);
    const retype = ({ target }) => {
      try {
        set(key, `${picture.file}:${number(target.value)}`);
      } catch {
        update();
      }
    };
    const degrees = key === "load_axis_deg" &&
      picture && [
        html("input", {
          type: "text",
          "aria-label": "Degrees from horizontal",
          value: own.numbers[0],
          onchange: retype,
        }),
        "° from horizontal on ",
      ];
    const buttons = Object.entries(tools).map(([name, label]) =>
      html("button", { "data-tool": name, "aria-pressed": String(name === tool), onclick: () => use(name) }, label),
    );
    const clear =
      draft.value(path(key)) !== null &&
      html("button", { class: "plain", "aria-label": `Clear: ${title}`, onclick: () => set(key, null) }, "×");
    return html(
      "section",
      { class: `card ${key}` },
      html("div", { class: "row" }, html("h3", {}, title), spring(), buttons, clear),
      html("small", {}, own ? [degrees || "On ", where].flat() : unset),
      presets &&
        html(
          "div",
          { class: "row" },
          Object.entries(presets).map(([label, value]) =>
            html("button", { onclick: () => set(key, `${shown().file}:${value}`) }, label),
          ),
        ),
    );
  }

  function update() {
    const specimens = [...new Set(draft.saved.pictures.map((picture) => picture.specimen))];
    none.hidden = specimens.length > 0;
    canvas.element.hidden = side.hidden = !none.hidden;
    if (!specimens.length) return;
    if (built !== JSON.stringify(draft.saved.pictures)) {
      built = JSON.stringify(draft.saved.pictures);
      setOptions(specimen, specimens, specimen.value);
      return listImages();
    }
    const focused = cards.contains(document.activeElement) && document.activeElement.dataset.tool;
    document.activeElement?.closest("#marks input")?.blur();
    fill(cards, Object.entries(MARKS).map(card));
    if (focused) cards.querySelector(`[data-tool="${focused}"]`).focus();
    Object.assign(hint, { textContent: tool ? `${HINTS[tool]} Esc cancels.` : "", hidden: !tool });
    canvas.element.classList.toggle("pointing", Boolean(tool));
    canvas.show(image.value);
    canvas.draw();
  }

  return { element, update };
}
