// The choice of law, each specimen's predicted life, and the life at any other loading.

import { count, html } from "../dom.js";
import { post } from "../shell/api.js";
import { OPTIONS } from "../shell/declared.js";
import { lengthUm, number, positive, rounded } from "../shell/numbers.js";
import { choice, field, fill, notice, tell, worded } from "../shell/parts.js";
import { loadingFields } from "./loading_fields.js";
import { fitOptions } from "./options.js";

const STRESSES = [
  ["stress_range_mpa", "Stress range (MPa)"],
  ["stress_amplitude_mpa", "Stress amplitude (MPa)"],
  ["stress_max_mpa", "Maximum stress (MPa)"],
  ["load_range_kn", "Load range, C(T) (kN)"],
];
const STRAINS = [["strain_range_percent", "Strain range (%)"]];
const MOST_STEPS = 20;
const HEADLINES = { lengths: "Life", rates: "Growth law", tests: "S-N curve", defects: "Fatigue limit with a crack" };

/** No prediction is good to more digits than these. */
const cycles = (value) => count(rounded(value, 3));
const median = (life) => (life.cycles === null ? `arrests at ${rounded(life.arrest_um, 3)} µm` : cycles(life.cycles));
const span = ({ interval }) => interval?.map(cycles).join(" to ");
const percent = ({ confidence }) => `${Math.round(100 * confidence)}%`;

/** How well each law that `auto` tried predicts lives. A miss is a factor, so 1 is none. */
function rankingTable({ columns, rows }, titles) {
  const errors = { error: "Typical miss", whole_error: "whole lives", remaining_error: "remaining lives" };
  const line = (row) => {
    const cell = (column) => row[columns.indexOf(column)];
    const chosen = /^true$/i.test(cell("chosen"));
    const error = (column) => html("td", { class: "number" }, cell(column) && `× ${Number(cell(column)).toFixed(2)}`);
    return html(
      "tr",
      { class: chosen && "good" },
      html("td", { title: titles[cell("law")] }, `${cell("group") ? `${cell("group")}: ` : ""}${cell("law")}${chosen ? " ✓" : ""}`),
      cell("error") ? Object.keys(errors).map(error) : html("td", { colspan: 3, class: "quiet" }, worded(cell("note"))),
    );
  };
  const leftOut = rows[0][columns.indexOf("basis")] === "left out";
  const basis = leftOut ? "Law, on specimens left out" : "Law, on the specimens fitted";
  const heads = Object.values(errors).map((title) => html("th", { class: "number" }, title));
  return html(
    "table",
    {},
    html("thead", {}, html("tr", {}, html("th", {}, basis), heads)),
    html("tbody", {}, rows.map(line)),
  );
}

/** The growth after each load step, against the linear sum. */
function stepsTable({ columns, rows, total }) {
  const line = (row) => {
    const cell = (column) => row[columns.indexOf(column)];
    const [ratio, low, high] = ["", "_low", "_high"].map((end) => Number(cell(`rate_ratio${end}`)).toFixed(2));
    const numbers = [count(Number(cell("step_cycles"))), ratio, `${low} to ${high}`];
    return html("tr", {}, html("td", {}, cell("specimen")), numbers.map((text) => html("td", { class: "number" }, text)), html("td", {}, cell("effect")));
  };
  const heads = ["Load step at", "Growth over the linear sum", "90% interval"].map((text) => html("th", { class: "number" }, text));
  return html(
    "table",
    { id: "load-steps" },
    html("thead", {}, html("tr", {}, html("th", {}, "Specimen"), heads, html("th", {}, "Clear effect"))),
    html("tbody", {}, rows.slice(0, MOST_STEPS).map(line)),
    total > MOST_STEPS && html("caption", {}, `The first ${MOST_STEPS} of ${total} steps. The table load_steps has all.`),
  );
}

export function lifeCard(refitting) {
  let found = null;
  let turn = 0;
  const options = fitOptions(refit);
  const notes = html("ul", { class: "notes quiet" });
  const kind = choice({ "aria-label": "The loading is given as", onchange: predict }, []);
  const input = (name, label, placeholder) =>
    html("input", { type: "text", name, "aria-label": label, placeholder, autocomplete: "off", oninput: predict });
  const [stress, ratio, start, end] = [
    input("stress", "Loading"),
    input("ratio", "Load ratio R"),
    input("from", "From a crack of", "the start"),
    input("to", OPTIONS.final_um.label),
  ];
  const [loading, ratioField] = [html("div", { class: "field" }, kind, stress), field("Load ratio R", ratio)];
  const [startField, endField] = [field(`${OPTIONS.from_um.label} (µm)`, start), field(`${OPTIONS.final_um.label} (µm)`, end)];
  const others = loadingFields(() => predict());
  const headline = html("h2");
  const answer = html("output", { id: "life", class: "stack" });
  const question = html(
    "div",
    { class: "question stack" },
    html("h3", {}, "The life at any loading"),
    html("div", { class: "row" }, others.groupField, loading, ratioField, startField, endField),
    others.more,
    answer,
  );
  const ranks = html("div", { id: "ranking" });
  const lives = html("div", { class: "lives stack" });
  const element = html(
    "section",
    { class: "card stack" },
    html(
      "div",
      { class: "row law" },
      headline,
      html("label", { class: "row" }, html("span", { class: "quiet" }, "Law"), options.law),
    ),
    ranks,
    lives,
    question,
    notes,
    options.elements,
  );

  async function refit(chosen) {
    try {
      update({ ...found, chosen: { ...found.chosen, ...chosen }, curves: undefined, lives: undefined, model: undefined, notes: [], busy: true });
      await post("results/fit", chosen);
    } catch (error) {
      tell(error.message, true);
    }
    refitting();
  }

  async function predict() {
    const mine = ++turn;
    try {
      const asked = others.chosen();
      const { given, blocks } = asked;
      if (!loading.hidden && !stress.value.trim() && !blocks) return fill(answer);
      if (!loading.hidden && !blocks) given[kind.value] = positive(stress.value);
      if (!ratioField.hidden && ratio.value.trim()) given.load_ratio = number(ratio.value);
      if (found.kind === "tests") return await answerByCurves(asked, mine);
      if (!endField.hidden && !(start.value.trim() && end.value.trim()))
        return fill(answer, html("small", {}, "A table of rates has no lengths, so give the two between which the crack grows."));
      if (!endField.hidden) given.final_um = lengthUm(end.value);
      if (start.value.trim()) given.from_um = lengthUm(start.value);
      const life = await post("results/life", asked);
      if (mine !== turn) return;
      const interval = life.interval ? `${percent(life)} interval ${span(life)}` : life.no_interval;
      const phases = Object.entries(life.phases)
        .filter(([, own]) => own)
        .map(([name, own]) => `${name} ${cycles(own)}`);
      fill(
        answer,
        html(
          "p",
          {},
          html("b", {}, median(life)),
          life.cycles !== null && " cycles ",
          html("span", { class: "quiet" }, interval),
        ),
        html(
          "small",
          {},
          `From ${rounded(life.from_um, 4)} to ${rounded(life.to_um, 4)} µm`,
          worded(phases.length > 1 ? `: ${phases.join(", ")}.` : "."),
        ),
        life.warnings.filter((text) => !found.warnings.includes(text)).map((text) => notice(text)),
      );
    } catch (error) {
      if (mine === turn) fill(answer, notice(error.message, "bad"));
    }
  }

  async function answerByCurves(asked, mine) {
    const { lives, warnings } = await post("results/sn-life", asked);
    const line = ({ group, cycles: life }) =>
      html(
        "p",
        {},
        life === null ? "No failure, since that is below the fatigue limit" : [html("b", {}, cycles(life)), " cycles"],
        html("span", { class: "quiet" }, [life !== null && "median", group].filter(Boolean).join(", ")),
      );
    if (mine === turn) fill(answer, lives.map(line), warnings.map((text) => notice(text)));
  }

  /** The lives, or why nothing was fitted. A curve or a law speaks for itself, in the notes. */
  function outcome() {
    const { kind, model, curves, skipped = {} } = found;
    if (!found.lives) return html("p", { class: "quiet" }, found.busy ? "Fitting …" : "There is no current fit.");
    if (kind === "defects") return null;
    if (kind === "tests") return !curves && notice(`No curve can be fitted. ${skipped.sn}`);
    if (kind === "rates") return !model && notice(`No law can be fitted. ${skipped.model}`);
    return found.lives.length ? table() : notice(`No life can be given. ${skipped.rates ?? skipped.model ?? skipped.life ?? ""}`);
  }

  function table() {
    const cell = (tag) => (text, place) => html(tag, { class: place > 0 && "number" }, text);
    const strained = found.model.stress === "strain";
    const ratios = new Set(found.lives.map((life) => life.load_ratio)).size > 1;
    const grouped = found.lives.some((life) => life.group);
    const heads = [
      "Specimen",
      ...(grouped ? ["Group"] : []),
      strained ? "Strain range (%)" : "Stress range (MPa)",
      ...(ratios ? ["R"] : []),
      "Predicted",
      `${percent(found.lives[0])} interval`,
      "Measured",
    ];
    const line = (life) => [
      life.specimen,
      ...(grouped ? [life.group] : []),
      life.load_steps || String(rounded((strained ? life.strain_range_percent : life.stress_range_mpa) ?? 0, 5) || ""),
      ...(ratios ? [String(life.load_ratio ?? "")] : []),
      html("b", {}, median(life)),
      span(life) ?? html("span", { class: "quiet", title: life.no_interval }, "not given"),
      life.measured_cycles ? count(life.measured_cycles) : life.runout_cycles ? `ran out at ${count(life.runout_cycles)}` : "",
    ];
    return html(
      "table",
      {},
      html("thead", {}, html("tr", {}, heads.map(cell("th")))),
      html(
        "tbody",
        {},
        found.lives.map((life) => html("tr", {}, line(life).map(cell("td")))),
      ),
    );
  }

  function update(latest) {
    found = latest;
    options.update(found);
    fill(
      notes,
      (found.notes ?? []).map((text) => html("li", {}, worded(text))),
    );
    notes.hidden = !notes.children.length;
    headline.textContent = HEADLINES[found.kind] ?? "Results";
    const byCurves = found.kind === "tests" && found.curves > 0;
    const model = byCurves ? { stress: "range", groups: [], load_ratio: found.curve_ratio } : found.model;
    fill(ranks, found.lives && found.ranking && rankingTable(found.ranking, Object.fromEntries(OPTIONS.law.choices)));
    ranks.hidden = !ranks.children.length;
    fill(lives, outcome(), found.lives && found.steps && stepsTable(found.steps));
    // For a table with no lives to list, the notes are the result.
    notes.classList.toggle("quiet", found.kind === "lengths");
    (found.kind === "lengths" ? question : lives).after(notes);
    question.hidden = !model;
    if (!model) return;
    const kinds = model.stress === "strain" ? STRAINS : STRESSES.filter(([key]) => !byCurves || key.endsWith("mpa"));
    if (kind.options.length !== kinds.length)
      fill(
        kind,
        kinds.map(([value, text]) => html("option", { value }, text)),
      );
    loading.hidden = model.stress === "none";
    ratioField.hidden = !model.needs_ratio && ["strain", "none"].includes(model.stress);
    ratio.placeholder = model.needs_ratio ? "" : "as tested";
    others.update(model);
    [startField.hidden, endField.hidden] = [byCurves, found.kind !== "rates"];
    start.placeholder = endField.hidden ? "the start" : "";
    end.value ||= found.final_um ?? "";
    if (model.needs_ratio) ratio.value ||= model.load_ratio;
    predict();
  }

  return { element, figureOptions: options.ofFigures, update };
}
