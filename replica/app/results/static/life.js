// The choice of law, each specimen's predicted life, and the life at any other loading.

import { count, html } from "../dom.js";
import { post } from "../shell/api.js";
import { OPTIONS } from "../shell/declared.js";
import { lengthUm, number, positive, rounded } from "../shell/numbers.js";
import { choice, field, fill, isTrue, notice, records, setOptions, table, tell, worded } from "../shell/parts.js";
import { LOADINGS } from "../setup/fields.js";
import { loadingFields } from "./loading_fields.js";
import { fitOptions } from "./options.js";

const STRESSES = Object.entries(LOADINGS).filter(([key]) => !key.startsWith("strain"));
const STRAINS = [["strain_range_percent", "Strain range (%)"]];
const MOST_STEPS = 20;
const HEADLINES = { lengths: "Life", rates: "Growth law", tests: "S-N curve", defects: "Fatigue limit with a crack" };

/** No prediction is good to more digits than these. */
const cycles = (value) => count(rounded(value, 3));
const median = (life) => (life.cycles === null ? `the crack stops at ${rounded(life.arrest_um, 3)} µm` : cycles(life.cycles));
const span = ({ interval }) => interval?.map(cycles).join(" to ");
const percent = ({ confidence }) => `${Math.round(100 * confidence)}%`;

/** How well each law that `auto` tried predicts lives. A miss is a factor, so 1 is none. */
function rankingTable(rows, titles) {
  const errors = { error: "Typical error", whole_error: "of whole lives", remaining_error: "of remaining lives" };
  const line = (row) => {
    const name = `${row.group ? `${row.group}: ` : ""}${row.law}${isTrue(row.chosen) ? " ✓" : ""}`;
    const law = html("span", { class: isTrue(row.chosen) && "good", title: titles[row.law] }, name);
    if (!row.error) return [law, html("td", { colspan: 3, class: "quiet" }, worded(row.note))];
    return [law, ...Object.keys(errors).map((column) => row[column] && `× ${Number(row[column]).toFixed(2)}`)];
  };
  const basis = `Law, tested on ${rows[0].basis === "left out" ? "specimens left out of the fit" : "the fitted specimens"}`;
  const title = "Each error is a factor. × 1.20 means that predicted and measured lives typically differ by 20%.";
  return table([basis, ...Object.values(errors)], rows.map(line), (place) => place > 0, { title });
}

/** The growth after each load step, against the linear sum. */
function stepsTable(steps) {
  const line = (row) => {
    const [ratio, low, high] = ["", "_low", "_high"].map((end) => Number(row[`rate_ratio${end}`]).toFixed(2));
    return [row.specimen, count(Number(row.step_cycles)), ratio, `${low} to ${high}`, row.effect];
  };
  const heads = ["Specimen", "Load step at", "Growth ÷ linear sum", "90% interval", "Clear effect"];
  const shown = table(heads, records(steps).slice(0, MOST_STEPS).map(line), (place) => place % 4 > 0, { id: "load-steps" });
  if (steps.total > MOST_STEPS)
    shown.createCaption().append(`These are the first ${MOST_STEPS} of ${steps.total} steps. “Other tables” has them all.`);
  return shown;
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
    html("h3", {}, "Predict a life for any load"),
    html("div", { class: "row" }, others.groupField, loading, ratioField, startField, endField),
    others.more,
    answer,
  );
  const ranks = html("details", { id: "ranking" }, html("summary", {}, "How well each law predicts lives"), html("div"));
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
    lives,
    question,
    notes,
    ranks,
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
        return fill(answer, html("small", {}, "A table of rates has no lengths. Type the crack's initial and final length."));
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
        life === null ? "No failure: this stress is below the fatigue limit" : [html("b", {}, cycles(life)), " cycles"],
        html("span", { class: "quiet" }, [life !== null && "median", group].filter(Boolean).join(", ")),
      );
    if (mine === turn) fill(answer, lives.map(line), warnings.map((text) => notice(text)));
  }

  /** The lives, or why nothing was fitted. A curve or a law speaks for itself, in the notes. */
  function outcome() {
    const { kind, model, curves, skipped = {} } = found;
    if (!found.lives) return html("p", { class: "quiet" }, found.busy ? "Fitting …" : "The fit is not up to date.");
    if (kind === "defects") return null;
    if (kind === "tests") return !curves && notice(`No curve can be fitted. ${skipped.sn}`);
    if (kind === "rates") return !model && notice(`No law can be fitted. ${skipped.model}`);
    return found.lives.length ? livesTable() : notice(`No life can be given. ${skipped.rates ?? skipped.model ?? skipped.life ?? ""}`);
  }

  function livesTable() {
    const strained = found.model.stress === "strain";
    const ratios = new Set(found.lives.map((life) => life.load_ratio)).size > 1;
    const grouped = found.lives.some((life) => life.group);
    const heads = [
      "Specimen",
      ...(grouped ? ["Group"] : []),
      strained ? "Strain range (%)" : "Stress range (MPa)",
      ...(ratios ? ["R"] : []),
      found.span ? `Predicted cycles ${found.span}` : "Predicted life",
      `${percent(found.lives[0])} interval`,
      "Measured life",
    ];
    const line = (life) => [
      life.specimen,
      ...(grouped ? [life.group] : []),
      life.load_steps || String(rounded((strained ? life.strain_range_percent : life.stress_range_mpa) ?? 0, 5) || ""),
      ...(ratios ? [String(life.load_ratio ?? "")] : []),
      html("b", {}, median(life)),
      span(life) ?? html("span", { class: "quiet", title: life.no_interval }, "not given"),
      life.measured_cycles ? count(life.measured_cycles) : life.runout_cycles ? `run-out at ${count(life.runout_cycles)}` : "",
    ];
    return table(heads, found.lives.map(line), (place) => place > 0);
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
    ranks.hidden = !(found.lives && found.ranking);
    fill(ranks.lastChild, !ranks.hidden && rankingTable(records(found.ranking), Object.fromEntries(OPTIONS.law.choices)));
    fill(lives, outcome(), found.lives && found.steps && stepsTable(found.steps));
    // For a table with no lives to list, the notes are the result.
    notes.classList.toggle("quiet", found.kind === "lengths");
    (found.kind === "lengths" ? question : lives).after(notes);
    question.hidden = !model;
    if (!model) return;
    const kinds = model.stress === "strain" ? STRAINS : STRESSES.filter(([key]) => !byCurves || key.endsWith("mpa"));
    if (kind.options.length !== kinds.length) setOptions(kind, kinds);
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
