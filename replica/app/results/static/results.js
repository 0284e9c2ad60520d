// The results: the lives, the figures, the tables and the exports, kept current while the screen is open.

import { html, plural } from "../dom.js";
import { address, app, get, pause } from "../shell/api.js";
import { busily, choice, download, fill, header, notice, spring, tell } from "../shell/parts.js";
import { link } from "../shell/rail.js";
import { validate } from "../teach/manual.js";
import { choosePlate, figureCards } from "./figures.js";
import { forecastCard } from "./forecasts.js";
import { lifeCard } from "./life.js";
import { rolesCard } from "./roles.js";
import { copy, lengthsCard, otherTables } from "./tables.js";

const POLL_MS = 700;
const STAGES = { forecast: "forecast", sn: "S-N curve", kitagawa: "Kitagawa diagram", murakami: "Murakami estimate" };
const EXPORTS = [
  ["", "Other downloads …"],
  ["report", "The report, as one HTML file"],
  ["plate", "A figure of one crack on several replicas …"],
  ["export/csv", "All tables as CSV"],
  ["export/json", "All results as JSON"],
  ["export/roi", "The traces as ROIs for Fiji"],
  ["export/py_fatigue", "Constants for py_fatigue"],
  ["export/pylife", "Constants for pyLife"],
  ["export/easigrow", "A command for easigrow"],
  ["export/delta-k", "A da/dN–ΔK table"],
];

export async function showResults(screen, leaving) {
  const state = html("span", { id: "results-state", role: "status" });
  const reviewed = html("span");
  const excel = html(
    "button",
    { class: "primary", onclick: busily(() => download("results/export/xlsx")) },
    "Download for Excel",
  );
  const report = html("button", { onclick: () => window.open(address("results/report", { shown: 1 })) }, "Open the report");
  const exports = EXPORTS.filter(([path]) => !(app.study.table && ["plate", "export/roi"].includes(path)));
  const others = choice({ "aria-label": "Other downloads", onchange: busily(other) }, exports);
  const [trouble, doubts, figures, methods] = [
    html("div", { class: "stack" }),
    html("section", { class: "card doubts stack" }),
    html("div", { class: "stack" }),
    html("details", { class: "card" }),
  ];
  const [life, lengths, tables] = [lifeCard(() => (found = { ...found, key: "" })), lengthsCard(), otherTables()];
  const roles = app.study.table && rolesCard(() => (found = { ...found, key: "" }));
  const forecast = forecastCard();
  let found = await get("results");
  fill(
    screen,
    header(reviewed, spring(), state, !app.study.table && html("button", { onclick: validate }, "Validate"), report, others, excel),
    html(
      "div",
      { class: "page" },
      roles && roles.element,
      trouble,
      forecast.element,
      html("div", { class: "top" }, life.element, doubts),
      life.figureOptions,
      figures,
      lengths.element,
      tables.element,
      methods,
    ),
  );

  async function other() {
    const [path] = [others.value, (others.value = "")];
    if (path === "plate") return choosePlate(found.lengths);
    tell("Preparing the download …");
    await download(`results/${path}`);
  }

  function renderStatus({ busy, numbers, drawn, failure, held }) {
    const work = numbers && !drawn ? "Drawing the figures …" : "Fitting …";
    const words = app.study.running ? "Measuring …" : busy ? work : drawn ? "" : "Not up to date";
    Object.assign(state, { textContent: words, className: busy ? "quiet" : "wrong" });
    screen.dataset.state = busy ? "updating" : drawn ? "current" : "failed";
    report.disabled = !drawn;
    fill(
      trouble,
      failure && notice(failure, "bad"),
      held.map((text) => notice(text)),
    );
    trouble.hidden = !trouble.children.length;
  }

  function render() {
    const left = found.images - found.reviewed;
    fill(
      reviewed,
      found.simulated && html("span", { class: "chip quiet" }, "simulated"),
      " ",
      left
        ? link("review", { class: "chip due" }, `${left} of ${plural(found.images, "image")} not reviewed`)
        : found.images > 0 && html("span", { class: "chip good" }, "all reviewed"),
    );
    life.update(found);
    forecast.update(found.forecasts ?? []);
    if (roles) roles.update().catch((error) => tell(error.message, true));
    const skipped = Object.entries(found.skipped ?? {}).filter(([stage]) => stage in STAGES && !(stage === "sn" && found.kind === "tests"));
    const said = [...(found.warnings ?? []), ...skipped.map(([stage, why]) => `There is no ${STAGES[stage]}. ${why}`)];
    fill(
      doubts,
      html("h2", {}, "Read before you use these results"),
      html(
        "div",
        { class: "stack" },
        said.map((text) => notice(text)),
      ),
    );
    doubts.hidden = !said.length;
    fill(
      figures,
      found.figures
        ? figureCards(found.figures, found.key)
        : found.busy && html("div", { class: "card quiet waiting" }, "Drawing the figures …"),
    );
    lengths.element.hidden = !found.lengths;
    if (found.lengths) lengths.update(found.lengths);
    tables.update(found);
    fill(
      methods,
      html("summary", {}, "A methods paragraph for your paper"),
      html(
        "div",
        { class: "stack" },
        html("p", {}, found.methods),
        html("div", {}, html("button", { onclick: busily(() => copy(found.methods)) }, "Copy")),
      ),
    );
    methods.hidden = !found.methods;
    renderStatus(found);
  }

  render();
  while (!leaving.aborted && !app.closed) {
    await pause(POLL_MS * (screen.dataset.state === "updating" ? 1 : 3));
    if (leaving.aborted || document.hidden || app.closed) continue;
    try {
      const status = await get("results/status");
      if (status.key === found.key) renderStatus(status);
      else ((found = await get("results")), render());
    } catch (error) {
      if (!app.lost) renderStatus({ ...found, busy: false, drawn: false, failure: error.message });
    }
  }
}
