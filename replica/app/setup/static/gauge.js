// Setting a scale on one image: from its scale bar, from a stage micrometer, or from two points.

import { html, plural } from "../dom.js";
import { post } from "../shell/api.js";
import { lengthUm, rounded } from "../shell/numbers.js";
import { choice, closer, dialog, field, fill, notice, setOptions, spring, tell } from "../shell/parts.js";
import { Canvas } from "./canvas.js";

const SHORT_PX = 100;
const WAYS = {
  points: {
    title: "Two points",
    asks: "The distance between them",
    hint: "Click two points that are a known distance apart. Zoom with the mouse wheel to place them exactly.",
  },
  bar: { title: "Scale bar", asks: "The length on the bar's label", hint: "If the wrong line is marked, click on the scale bar." },
  micrometer: {
    title: "Micrometer",
    asks: "The length of the smallest division",
    hint: "Use this for an image of a stage micrometer. Replica measures all its lines.",
  },
};

/** The changes that give images a scale, and record what it was measured on. */
export const scaled = (image, um, px, what) => [
  [["images", image.name, "um_per_px"], rounded(um / px, 6)],
  [["images", image.name, "scale_from"], `${what}: ${rounded(um, 6)} um in ${px.toFixed(1)} px`],
];

export async function setScale(draft, first, selected) {
  let [image, way, points, found, turn] = [first, "points", [], null, 0];
  const canvas = new Canvas({ clicked, decorate });
  const length = html("input", {
    type: "text",
    autocomplete: "off",
    placeholder: "such as 100, or 0.5 mm",
    oninput: render,
  });
  const asked = field(" ", length);
  const scope = choice({ onchange: render }, []);
  const [hint, result, said, name] = [
    html("p", { class: "quiet" }),
    html("output"),
    html("div", { class: "stack" }),
    html("span", { class: "clip" }),
  ];
  const ways = Object.entries(WAYS).map(([key, { title }]) =>
    html("button", { type: "button", "data-way": key, onclick: () => measure(key) }, title),
  );
  const file = html("input", { type: "file", hidden: true, onchange: upload });
  const another = html(
    "button",
    { type: "button", title: "Open an image from another folder, such as that of a stage micrometer", onclick: () => file.click() },
    "Another file …",
  );
  const apply = html("button", { class: "primary", value: "yes" }, "Set the scale");
  const form = html(
    "form",
    { method: "dialog" },
    html("div", { class: "row" }, name, spring(), another, file),
    html("div", { class: "row" }, ways),
    hint,
    asked,
    result,
    field("Use it for", scope),
    said,
    spring(),
    html("div", { class: "row" }, spring(), closer("Close"), apply),
  );
  const { closed } = dialog("Set a scale", { id: "gauge" }, html("div", { class: "beside" }, canvas.element, form));

  const lacking = draft.lacking("um_per_px");
  const own = (one) => draft.specimenOf(one) === draft.specimenOf(first);
  // Rows that were selected for something else are not what a click on another image means.
  const several = selected.length > 1 && selected.includes(first);
  const scopes = [
    several && [`the ${selected.length} selected images`, selected],
    [`${first.name} only`, [first]],
    first.objective && [
      `all taken at ${first.objective}`,
      draft.used().filter(({ objective }) => objective === first.objective),
    ],
    [`those of ${draft.specimenOf(first)} with no scale`, lacking.filter(own)],
    ["all with no scale", lacking],
    [`all of ${draft.specimenOf(first)}`, draft.used().filter(own)],
    ["all images", draft.used()],
  ].filter((one) => one && one[1].length);
  setOptions(scope, scopes.map(([label, images], place) => [place, place > several ? `${label} (${images.length})` : label]));
  const targets = () => scopes[scope.value][1];

  function decorate() {
    const ends = found?.ends ?? [...points, ...(points.length === 1 && canvas.pointer ? [canvas.pointer] : [])];
    return [canvas.line(ends, "gauge"), ...ends.map((end) => canvas.spot(end, "gauge"))];
  }

  function clicked(point) {
    if (way === "bar") return measure("bar", point);
    if (way !== "points") return;
    points = points.length === 1 ? [...points, point] : [point];
    const px =
      points.length === 2 && Math.hypot(points[1][0] - points[0][0], (points[1][1] - points[0][1]) * image.aspect);
    found = px >= 1 ? { ends: points, px, divisions: 1 } : null;
    render();
    if (found) setTimeout(() => length.focus());
  }

  async function measure(key, near = null) {
    const mine = ++turn;
    if (key !== way) length.value = "";
    [way, points, found] = [key, [], null];
    render();
    if (way === "points") return;
    result.textContent = "Looking …";
    try {
      const answer = await post(`setup/pictures/${image.id}/${way}`, { near });
      if (mine !== turn) return;
      found = answer;
      render();
      length.focus();
    } catch (error) {
      if (mine !== turn) return;
      render();
      fill(said, notice(error.message, "bad"));
    }
  }

  async function upload() {
    if (!file.files.length) return;
    try {
      image = await post("setup/pictures", file.files[0], { name: file.files[0].name });
      canvas.show(image.id);
      await measure("micrometer");
    } catch (error) {
      fill(said, notice(error.message, "bad"));
    }
  }

  function render() {
    for (const button of ways) button.setAttribute("aria-pressed", button.dataset.way === way);
    name.title = name.textContent = image.name;
    hint.textContent = WAYS[way].hint;
    asked.firstChild.textContent = `${WAYS[way].asks} (µm)`;
    let [um, wrong] = [null, ""];
    try {
      um = length.value.trim() ? lengthUm(length.value) : null;
    } catch (error) {
      wrong = error.message;
    }
    const span = found && `${found.divisions > 1 ? `${found.divisions} divisions in ` : ""}${found.px.toFixed(1)} px`;
    fill(
      result,
      found && um && html("b", {}, `${rounded((um * found.divisions) / found.px, 5)} µm/px `),
      span && html("span", { class: "quiet" }, span),
    );
    const other = targets().filter(({ width }) => width && width !== image.width).length;
    fill(
      said,
      wrong && notice(wrong, "bad"),
      found?.px < SHORT_PX && notice(`This distance is short, so an error of one pixel changes the scale by ${(100 / found.px).toFixed(1)}%.`),
      found?.doubt && notice(found.doubt),
      other > 0 &&
        notice(
          `This image is ${image.width} px wide, but ${other} of the chosen images ${other > 1 ? "are" : "is"} not. If the camera's resolution was changed, this scale is wrong there.`,
        ),
    );
    apply.disabled = !(found && um);
    canvas.draw();
  }

  canvas.show(image.id);
  render();
  if (!(await closed)) return;
  const um = lengthUm(length.value) * found.divisions;
  const what = (one) => WAYS[way].title.toLowerCase() + (one === image ? "" : ` on ${image.name}`);
  // A micrometer's image among the replicas is no replica.
  const gaugeOnly = way === "micrometer" && image === first && draft.value(["images", image.name, "cycles"]) === null;
  draft.set(
    ...targets().flatMap((one) => scaled(one, um, found.px, what(one))),
    ...(gaugeOnly ? [[["images", image.name, "skip"], true]] : []),
  );
  tell(
    `Set the scale of ${plural(targets().length, "image")}.${gaugeOnly ? ` ${image.name} will not be measured.` : ""}`,
  );
}
