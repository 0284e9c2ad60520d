// The sheet of images: each one's specimen, cycle count and scale, with where they came from.

import { html, plural } from "../dom.js";
import { address } from "../shell/api.js";
import { cycles, positive } from "../shell/numbers.js";
import { busily, fill, notice, spring } from "../shell/parts.js";
import { readBars } from "./bars.js";
import { text } from "./fields.js";
import { setScale } from "./gauge.js";
import { Grid } from "./grid.js";

export function imagesTab(draft) {
  const path = (key) => (image) => ["images", image.name, key];
  const used = (image) => !draft.value(path("skip")(image));
  const needed = (image) => used(image) && !image.skip && !image.unreadable && !draft.saved.problem;

  function source(key, said) {
    return (image) => {
      const edit = draft.edit(path(key)(image));
      const measured = key === "um_per_px" && draft.edit(path("scale_from")(image))?.value;
      const words = edit ? (edit.error ?? (edit.value === null ? "" : measured || "typed")) : image[said];
      return html("small", { class: edit?.error && "wrong", title: words }, words);
    };
  }

  const thumbnail = (image) =>
    !image.unreadable &&
    !draft.saved.problem &&
    html(
      "button",
      {
        class: "thumbnail",
        tabindex: -1,
        title: "Open this image, to look at it or to set its scale",
        onclick: () => setScale(draft, image, grid.selectedRows),
      },
      html("img", { src: address(`setup/pictures/${image.id}/thumbnail`), alt: `Open ${image.name}`, loading: "lazy" }),
    );
  const about = (image) =>
    [image.width && `${image.width} × ${image.height} px`, image.field, image.part_of && `joined to ${image.part_of}`]
      .filter(Boolean)
      .join(" · ");
  const file = (image) => [
    html(
      "div",
      { class: "row" },
      html("span", { class: "clip", title: image.name }, image.name),
      image.new && html("span", { class: "chip good" }, "new"),
    ),
    html(
      "small",
      { class: image.unreadable && "wrong" },
      image.unreadable ? `Unreadable: ${image.unreadable}` : about(image),
    ),
  ];
  const columns = [
    { title: "", kind: "picture", fixed: true, show: thumbnail },
    { title: "Image", kind: "file", fixed: true, show: file },
    { title: "Specimen", kind: "word", key: "specimen", path: path("specimen"), read: text },
    {
      title: "Cycles",
      kind: "number",
      key: "cycles",
      path: path("cycles"),
      read: cycles,
      needed,
    },
    { title: "Source", kind: "source", show: source("cycles", "cycles_source") },
    {
      title: "Scale (µm/px)",
      kind: "number",
      key: "um_per_px",
      path: path("um_per_px"),
      read: positive,
      needed,
    },
    { title: "Source", kind: "source", show: source("um_per_px", "scale_source") },
    {
      title: "Use",
      kind: "box",
      ticked: used,
      tick: (image, ticked) => draft.set([path("skip")(image), ticked ? null : true]),
    },
  ];

  const grid = new Grid(draft, "Images", (image, key) => path(key)(image));
  const keepFocus = (event) => event.preventDefault();
  const bars = html("button", { onclick: busily(() => readBars(draft)) }, "Read the scale bars");
  const gauge = () =>
    setScale(
      draft,
      grid.selectedRows.find((image) => !image.unreadable) ?? draft.lacking("um_per_px")[0] ?? draft.used()[0],
      grid.selectedRows,
    );
  const remembered = () => draft.lacking("um_per_px").filter((image) => image.last_um_per_px);
  const restore = () => draft.set(...remembered().map((image) => [path("um_per_px")(image), image.last_um_per_px]));
  const restorer = html("button", { onclick: restore }, "Use the last run's scales");
  const tools = html(
    "div",
    { class: "row toolbar" },
    bars,
    html("button", { onclick: gauge }, "Micrometer or two points"),
    html("button", { title: "Ctrl+D", onmousedown: keepFocus, onclick: () => grid.fillDown() }, "Fill down"),
    restorer,
    spring(),
    html(
      "small",
      { class: "clip" },
      "Type in the cells, or paste from Excel. Pasted rows are matched by file name.",
    ),
  );
  const doubts = html("div", { class: "doubts stack" });
  const questions = html("div", { class: "doubts stack" });
  let built = null;

  function question([words, images]) {
    const answer = ({ um_per_px }) =>
      html(
        "button",
        { onclick: () => draft.set(...images.map((image) => [path("um_per_px")(image), um_per_px])) },
        `Use ${um_per_px} µm/px`,
      );
    const which = images.length === 1 ? images[0].name : plural(images.length, "image");
    const asked = `Which scale is right for ${which}? ${words}. Choose here, type it below, or measure it.`;
    return html("div", { class: "row" }, notice(asked, "spring"), images[0].candidates.map(answer));
  }

  function update() {
    const { images, warnings } = draft.saved;
    if (built !== draft.saved) {
      built = draft.saved;
      grid.build(images, columns);
      const said = draft.saved.problem ? [notice(draft.saved.problem, "bad")] : warnings.map((warning) => notice(warning));
      fill(
        doubts,
        said.length > 2
          ? html(
              "details",
              {},
              html("summary", { class: "due" }, `${plural(said.length, "thing")} to check`),
              html("div", { class: "stack" }, said),
            )
          : said,
      );
    }
    const disputed = new Map();
    for (const image of draft.lacking("um_per_px").filter((one) => one.candidates?.length))
      disputed.set(image.scale_source, [...(disputed.get(image.scale_source) ?? []), image]);
    fill(questions, [...disputed].slice(0, 3).map(question));
    grid.update();
    grid.lines.forEach((line, place) => {
      line.classList.toggle("unused", !used(images[place]));
      line.classList.toggle(
        "first",
        place > 0 && draft.specimenOf(images[place]) !== draft.specimenOf(images[place - 1]),
      );
    });
    restorer.hidden = !remembered().length;
    bars.className = draft.lacking("um_per_px").length ? "primary" : "";
    for (const button of tools.querySelectorAll("button")) button.disabled = !draft.used().length;
  }

  /** Start at the image that was asked for, or at the first that is new or lacks something. */
  function enter(id) {
    const { images } = draft.saved;
    const wanted =
      images.find((image) => image.id === id) ??
      draft.lacking("cycles")[0] ??
      draft.lacking("um_per_px")[0] ??
      images.find((image) => image.new);
    if (!wanted) return;
    grid.lines[images.indexOf(wanted)].scrollIntoView({ block: "center" });
    if (id) grid.focus(images.indexOf(wanted), 2);
  }

  return {
    element: html("div", { id: "sheet" }, tools, questions, doubts, html("div", { class: "rows" }, grid.element)),
    update,
    enter,
  };
}
