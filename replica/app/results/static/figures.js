// The report's figures, each with its files.

import { count, html, plural } from "../dom.js";
import { address } from "../shell/api.js";
import { busily, choice, closer, dialog, download, field, fill, isTrue, notice, records, spring } from "../shell/parts.js";

const KINDS = {
  png: "600 dpi",
  svg: "With text that can be edited",
  pdf: "For LaTeX",
  csv: "The data points, to make your own plot",
};

let moreIsOpen = false;

export function figureCards(figures, key) {
  const card = (figure) => {
    const path = (kind) => `results/figures/${figures.indexOf(figure)}/${kind}`;
    const picture = () => html("img", { src: address(path("svg"), { key }), alt: figure.title });
    const files = () =>
      Object.entries(KINDS)
        .filter(([kind]) => kind in figure.files)
        .map(([kind, title]) =>
          html("button", { class: "plain", title, onclick: busily(() => download(path(kind))) }, kind.toUpperCase()),
        );
    const enlarge = () =>
      dialog(
        figure.title,
        { class: "figure" },
        picture(),
        html("p", { class: "quiet" }, figure.caption),
        html("div", { class: "row" }, files(), spring(), closer("Close", "", { autofocus: true })),
      );
    return html(
      "figure",
      { class: "card" },
      html("button", { class: "paper", title: "Enlarge", onclick: enlarge }, picture()),
      html(
        "figcaption",
        { class: "row" },
        html("h3", { class: "clip spring", title: figure.caption }, figure.title),
        files(),
      ),
    );
  };
  const gallery = (shown) => html("div", { class: "gallery" }, shown.map(card));
  const others = figures.filter(({ main }) => !main);
  const ontoggle = ({ target }) => (moreIsOpen = target.open);
  const titles = html("span", { class: "quiet" }, `: ${[...new Set(others.map(({ title }) => title))].join(" · ")}`);
  const summary = html("summary", { class: "clip" }, `${plural(others.length, "more figure")}`, titles);
  return [
    gallery(figures.filter(({ main }) => main)),
    others.length > 0 && html("details", { class: "card", open: moreIsOpen, ontoggle }, summary, gallery(others)),
  ];
}

/** One crack at the cycle counts that the person ticks. */
export function choosePlate(lengths) {
  const rows = records(lengths);
  const named = (row) => JSON.stringify([row.specimen, row.crack]);
  const cracked = rows.filter((row) => row.crack);
  const leading = cracked.filter((row) => isTrue(row.dominant));
  const cracks = [...new Set([...leading, ...cracked].map(named))].map((key) => [
    key,
    JSON.parse(key).join(", crack "),
  ]);
  const crack = choice({ onchange: list }, cracks);
  const [ticks, said, oneScale] = [html("div", { class: "ticks" }), html("div"), html("input", { type: "checkbox" })];

  function list() {
    const [specimen] = JSON.parse(crack.value);
    const counts = [...new Set(rows.filter((row) => row.specimen === specimen).map((row) => row.cycles))];
    fill(
      ticks,
      counts.map((value) => html("label", {}, html("input", { type: "checkbox", value }), ` ${count(Number(value))}`)),
    );
  }

  async function draw() {
    const [specimen, name] = JSON.parse(crack.value);
    const cycles = [...ticks.querySelectorAll(":checked")].map(({ value }) => value).join(" ");
    fill(said);
    await download("results/plate", { specimen, crack: name, cycles, one_scale: oneScale.checked }).then(
      () => element.close(),
      (error) => fill(said, notice(error.message, "bad")),
    );
  }

  if (!cracks.length) throw new Error("There is no crack to show.");
  list();
  const help = html("small", {}, "Tick the cycle counts to show. If you tick none, Replica chooses six.");
  const buttons = html(
    "div",
    { class: "row" },
    html("label", {}, oneScale, " All panels at one scale"),
    spring(),
    closer("Cancel"),
    html("button", { class: "primary", onclick: busily(draw) }, "Download"),
  );
  const { element } = dialog(
    "One crack on several replicas",
    { class: "plate" },
    field("Crack", crack),
    help,
    ticks,
    said,
    buttons,
  );
}
