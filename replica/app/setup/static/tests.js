// The forms for study.toml: the material, each specimen's loading and life, and the geometry.

import { html } from "../dom.js";
import { OPTIONS } from "../shell/declared.js";
import { cycles, lengthUm, number, positive } from "../shell/numbers.js";
import { choice, field, fill, notice, spring } from "../shell/parts.js";
import { FIELDS, LOADINGS, ratio, text } from "./fields.js";
import { Grid } from "./grid.js";
import { readSteps } from "./load_steps.js";

/** Windows copies a path with quotation marks around it. */
const fileName = (typed) => text(typed).replace(/^"(.*)"$/, "$1");

export function testsTab(draft) {
  const refreshers = new Map(); // by element, and dropped with it

  function input(path, { label, unit, read, help, isTable }) {
    const control = html("input", {
      type: "text",
      name: path.at(-1),
      autocomplete: "off",
      list: isTable && "study-tables",
      onchange: () => ((control.settled = null), draft.type([path, control.value, read])),
    });
    const element = field(unit ? `${label} (${unit})` : label, control, help ?? " ");
    refreshers.set(element, () => {
      const { error } = draft.edit(path) ?? {};
      if (control !== document.activeElement || control.settled !== draft.text(path)) control.value = draft.text(path);
      control.settled = draft.text(path);
      control.setAttribute("aria-invalid", Boolean(error));
      Object.assign(element.lastChild, { textContent: error ?? help ?? "", className: error ? "wrong" : "" });
    });
    return element;
  }

  function select(path, label, options, otherwise, changes = () => []) {
    const usual = typeof otherwise === "function" ? otherwise : () => otherwise;
    const onchange = () =>
      draft.set([path, control.value === usual() ? null : control.value], ...changes(control.value));
    const control = choice({ name: path.at(-1), onchange }, options);
    const element = field(label, control);
    refreshers.set(element, () => (control.value = draft.value(path) ?? usual()));
    return element;
  }

  const group = (name) =>
    Object.entries(FIELDS)
      .filter(([, one]) => one.group === name)
      .map(([key, one]) => input(["study", ...(one.table ? [one.table] : []), key], one));
  const folded = (title, ...fields) => html("details", { class: "card" }, html("summary", {}, title), ...fields);
  const fields = (...inside) => html("div", { class: "fields" }, ...inside);

  const { geometries } = draft.saved;
  const shape = (key) => ["study", "geometry", key];
  const unused = (kind) =>
    Object.values(geometries)
      .flatMap(({ takes }) => takes)
      .filter((key) => !geometries[kind].takes.includes(key))
      .map((key) => [shape(key), null]);
  const kinds = Object.entries(geometries).map(([kind, { title }]) => [kind, title]);
  const sizes = html("div", { class: "fields" });
  const geometry = folded(
    "Geometry, for ΔK",
    html(
      "div",
      { class: "stack" },
      html(
        "div",
        { class: "fields wide" },
        select(shape("kind"), "Specimen and crack", kinds, "constant", unused),
        select(shape("length_is"), OPTIONS.length_is.label, OPTIONS.length_is.choices, () => draft.saved.length_is ?? "whole"),
      ),
      sizes,
    ),
  );
  const defect = select(["study", "defect"], OPTIONS.defect.label, OPTIONS.defect.choices, "surface");
  const curve = [
    input(["study", "long_crack", "c"], {
      label: "Long-crack Paris C",
      unit: "m/cycle",
      read: positive,
      help: "Give m too. This law is drawn beside your rates.",
    }),
    input(["study", "long_crack", "m"], { label: "Long-crack Paris m", read: positive }),
    input(["study", "long_crack", "table"], {
      label: "Or a da/dN–ΔK table",
      read: fileName,
      isTable: true,
      help: "Choose a file of the study's folder, or paste a path.",
    }),
  ];
  let shownKind = null;

  function updateSizes() {
    const kind = draft.value(shape("kind")) ?? "constant";
    if (kind === shownKind) return;
    shownKind = kind;
    const { takes = [], needs = [] } = geometries[kind] ?? {};
    const size = (key) => {
      const { label, unit, help, otherwise, control } = OPTIONS[key];
      return input(shape(key), {
        label,
        unit,
        read: control ? number : fileName,
        isTable: !control,
        help: `${needs.includes(key) ? "Needed." : "Optional."} ${help}${otherwise ? ` If left empty: ${otherwise}.` : ""}`,
      });
    };
    fill(sizes, takes.map(size));
  }

  const specimens = specimenTable(draft);
  const element = html(
    "div",
    { id: "tests", class: "page" },
    html(
      "section",
      { class: "card stack" },
      html(
        "div",
        { class: "row" },
        html("h2", {}, "Material"),
        spring(),
        draft.saved.images.length > 0 &&
          html("small", {}, "To measure lengths, you can skip this tab. To predict a life, give the stresses."),
      ),
      fields(group("material")),
    ),
    specimens.element,
    geometry,
    folded("Long cracks and the fatigue limit", fields(group("limit"), defect, curve)),
    folded("Title, run-out limit, shrinkage and more", fields(group("more"))),
    html(
      "datalist",
      { id: "study-tables" },
      draft.saved.tables.map((value) => html("option", { value })),
    ),
  );

  function update() {
    updateSizes();
    specimens.update();
    for (const [one, refresh] of refreshers) element.contains(one) ? refresh() : refreshers.delete(one);
  }

  function enter(key) {
    for (const section of element.querySelectorAll("details")) {
      section.open ||= [...section.querySelectorAll("input, select")].some(
        (one) => one.name === key || (one.matches("input") && one.value && one.name !== "title"),
      );
    }
    const inputs = [...element.querySelectorAll("input, select")];
    (inputs.find((one) => one.name === key) ?? (inputs[0].value ? null : inputs[0]))?.focus();
  }

  return { element, update, enter };
}

function specimenTable(draft) {
  const path =
    (key) =>
    ({ name }) => ["study", "specimens", name, key];
  const grid = new Grid(draft, "Specimens", (row, key) => (key === "life" ? life(row) : path(key)(row)));
  const doubts = html("div", { class: "stack" });
  let preferred = "stress_range_mpa";
  let extra = false;
  let built = "";
  const more = html("button", { onclick: () => ((extra = true), update()) }, "More columns");

  const stopped = (row) => draft.value(path("runout_cycles")(row)) !== null;
  const life = (row) => path(stopped(row) ? "runout_cycles" : "cycles_to_failure")(row);
  const runout = {
    title: "Run-out",
    head: html("span", { title: "Tick this if the test was stopped before the specimen failed" }, "Run-out"),
    kind: "box",
    ticked: (row) => stopped(row) || draft.value(path("runout")(row)) === true,
    tick: (row, ticked) =>
      draft.set(
        [path("cycles_to_failure")(row), draft.value(life(row))],
        [path("runout_cycles")(row), null],
        [path("runout")(row), ticked || null],
      ),
  };
  const ofStudy = (key) => () => draft.text(["study", key]);
  const extras = [
    {
      key: "load_ratio",
      title: "Load ratio R",
      kind: "number",
      read: ratio,
      otherwise: ofStudy("load_ratio"),
    },
    { key: "shear_stress_amplitude_mpa", title: "Shear amplitude (MPa)", kind: "number", read: positive },
    { key: "shear_stress_range_mpa", title: "Or shear range (MPa)", kind: "number", read: positive },
    { key: "phase_angle_deg", title: "Phase angle (°)", kind: "number", read: number },
    { key: "group", title: "Group", kind: "word", read: text },
    {
      key: "steps",
      title: "Load steps",
      head: html("span", { title: "Later loads, such as: 450 from 20000; 550 R=0.1 from 60000" }, "Load steps"),
      kind: "steps",
      read: (typed) => readSteps(typed, preferred),
    },
    { key: "repeat_cycles", title: "Steps repeat after", kind: "number", read: cycles },
    {
      key: "min_length_um",
      title: "Shortest crack (µm)",
      kind: "number",
      read: lengthUm,
      otherwise: ofStudy("min_length_um"),
    },
    { key: "notes", title: "Notes", kind: "word", read: text },
  ];

  /** Choosing another heading says what the numbers under it are. They are not converted. */
  function loading(key, rows, others) {
    const onchange = ({ target }) => {
      preferred = target.value;
      draft.set(
        ...rows.flatMap((row) => [
          [path(preferred)(row), draft.value(path(key)(row))],
          [path(key)(row), null],
        ]),
      );
    };
    const options = Object.entries(LOADINGS).filter(([one]) => one === key || !others.includes(one));
    const head = choice({ "aria-label": "The loading is given as", onchange }, options, key);
    return {
      title: LOADINGS[key],
      head,
      kind: "number loading",
      path: path(key),
      read: positive,
      key,
    };
  }

  function update() {
    const images = draft.used();
    const present = images.map(draft.specimenOf);
    const named = [...present, ...draft.saved.specimens, ...Object.keys(draft.saved.study.specimens ?? {})];
    const rows = [...new Set(named)].map((name) => ({ name }));
    element.hidden = !rows.length;
    const given = (key) => rows.some((row) => draft.text(path(key)(row)));
    const loadings = Object.keys(LOADINGS).filter(given);
    if (loadings.length) [preferred] = loadings;
    else loadings.push(preferred);
    const shown = extras.filter(({ key }) => extra || given(key));
    const last = ({ name }) =>
      Math.max(
        0,
        ...images
          .filter((_, place) => present[place] === name)
          .map((image) => draft.value(["images", image.name, "cycles"]) ?? 0),
      );
    const now = JSON.stringify([rows, rows.map(last), loadings, shown.map(({ key }) => key)]);
    if (now !== built) {
      built = now;
      more.hidden = shown.length === extras.length;
      grid.build(rows, [
        { title: "Specimen", kind: "name", fixed: true, show: ({ name }) => name },
        {
          title: "Last replica",
          kind: "number quiet",
          fixed: true,
          show: (row) => (present.includes(row.name) ? String(last(row)) : images.length ? "no images" : ""),
        },
        ...loadings.map((key) => loading(key, rows, loadings)),
        {
          title: "Cycles at the end",
          kind: "number",
          key: "life",
          path: life,
          read: cycles,
        },
        runout,
        ...shown.map((column) => ({ ...column, path: path(column.key) })),
      ]);
    }
    grid.update();
    const early = rows.filter((row) => draft.value(life(row)) !== null && draft.value(life(row)) < last(row));
    fill(
      doubts,
      early.map(({ name }) => notice(`${name} has a replica from after the end of its test. Check both counts.`)),
    );
    doubts.hidden = !early.length;
  }

  const help = html(
    "small",
    {},
    "Range = maximum − minimum. Amplitude = half the range. Leave the cycles empty while a test is running.",
  );
  const element = html(
    "section",
    { class: "card stack" },
    html("div", { class: "row" }, html("h2", {}, "Specimens"), spring(), help, more),
    html("div", { class: "rows" }, grid.element),
    doubts,
  );
  return { element, update };
}
