// The lengths and the other tables, to read, and to copy into a spreadsheet.

import { html, plural } from "../dom.js";
import { get } from "../shell/api.js";
import { rounded } from "../shell/numbers.js";
import { busily, choice, fill, isTrue, notice, setOptions, spring, table as tableOf, tell } from "../shell/parts.js";

const MOST_SHOWN = 500;
const WORDS = /^(specimen|crack|file|field|group|label|note|flags)$/;
const LENGTHS = {
  specimen: "Specimen",
  crack: "Crack",
  cycles: "Cycles",
  projected_um: "Length across the load (µm)",
  uncertainty_um: "± 95% (µm)",
  path_um: "Path (µm)",
  tip_to_tip_um: "Tip to tip (µm)",
  status: "Status",
  flags: "Flags",
  file: "Image",
};

const isNumber = (column, text) => !WORDS.test(column) && /^-?\d+(\.\d*)?(e[-+]?\d+)?$/i.test(text);

export async function copy(text, said = "Copied.") {
  await navigator.clipboard.writeText(text);
  tell(said);
}

/** A table with its buttons. Excel reads 1.234 by the computer's own decimal mark, so the copy must use that. */
function tableView() {
  let table = { columns: [], rows: [] };
  const usual = localStorage.getItem("decimal") ?? (1.5).toLocaleString()[1];
  const mark = choice(
    {
      "aria-label": "Decimal mark",
      title: "The decimal mark that your Excel uses",
      onchange: () => localStorage.setItem("decimal", mark.value),
    },
    [
      [".", "1.5"],
      [",", "1,5"],
    ],
    usual,
  );
  const copied = (text, column) => {
    if (isNumber(column, text)) return text.replace(".", mark.value);
    return text.replace(/\s+/g, " ").replace(/^ ?(?=[-=+@"＝＋－＠])/, "'");
  };
  const lines = () => [
    table.columns.map((column) => copied(table.titles?.[column] ?? column, column)),
    ...table.rows.map((row) => row.map((text, at) => copied(text, table.columns[at]))),
  ];
  const copier = html(
    "button",
    {
      onclick: busily(() =>
        copy(
          lines()
            .map((cells) => cells.join("\t"))
            .join("\r\n"),
          `Copied ${plural(table.rows.length, "row")}. Paste them into Excel.`,
        ),
      ),
    },
    "Copy",
  );
  const element = html("div", { class: "rows" });

  function show(shown) {
    table = shown;
    const { columns, rows, titles = {}, cut } = table;
    const numeric = columns.map((column, at) => rows.some((row) => isNumber(column, row[at])));
    const brief = (text, column) =>
      isNumber(column, text) && /[.e]/.test(text)
        ? column in titles
          ? Number(text).toFixed(1)
          : String(rounded(Number(text), 5))
        : text;
    const line = (row) =>
      row.map((text, at) => (columns[at] === "flags" ? html("td", { class: "flags" }, text) : brief(text, columns[at])));
    const heads = columns.map((column) => titles[column] ?? column);
    const rest =
      rows.length > MOST_SHOWN &&
      html("p", { class: "quiet" }, `These are the first ${MOST_SHOWN} of ${rows.length} rows. “Copy” copies all the rows.`);
    fill(
      element,
      cut &&
        notice("This table is too long for the page, so its last rows are missing. “Download for Excel” has all the rows."),
      tableOf(heads, rows.slice(0, MOST_SHOWN).map(line), (at) => numeric[at]),
      rest,
    );
  }

  return { element, buttons: [mark, copier], show };
}

export function lengthsCard() {
  const view = tableView();
  let all = null;
  const cracks = choice({ "aria-label": "Cracks", onchange: render }, [
    ["dominant", "The dominant crack of each specimen"],
    ["all", "All cracks"],
  ]);

  function render() {
    const at = (column) => all.columns.indexOf(column);
    const columns = Object.keys(LENGTHS).filter((column) => at(column) >= 0);
    const wanted = (row) => cracks.value === "all" || !row[at("crack")] || isTrue(row[at("dominant")]);
    view.show({
      columns,
      titles: LENGTHS,
      cut: all.total > all.rows.length,
      rows: all.rows.filter(wanted).map((row) => columns.map((column) => row[at(column)])),
    });
  }

  const element = html(
    "section",
    { id: "lengths", class: "card stack" },
    html("div", { class: "row" }, html("h2", {}, "Lengths"), cracks, spring(), view.buttons),
    view.element,
  );
  return { element, update: (lengths) => ((all = lengths), render()) };
}

export function otherTables() {
  const view = tableView();
  const name = choice({ "aria-label": "Table", onchange: render }, []);
  const names = html("span", { class: "quiet" });
  const element = html(
    "details",
    { id: "tables", class: "card", ontoggle: render },
    html("summary", { class: "clip" }, "Other tables", names),
    html("div", { class: "stack" }, html("div", { class: "row" }, name, spring(), view.buttons), view.element),
  );

  async function render() {
    if (!element.open || element.hidden) return;
    try {
      const table = await get(`results/tables/${encodeURIComponent(name.value)}`);
      view.show({ ...table, cut: table.total > table.rows.length });
    } catch (error) {
      fill(view.element, notice(error.message, "bad"));
    }
  }

  function update({ tables = [] }) {
    element.hidden = !tables.length;
    if (element.hidden) return;
    const chosen = [name.value, "constants"].find((one) => tables.includes(one));
    const spaced = (table) => table.replaceAll("_", " ");
    names.textContent = `: ${tables.map(spaced).join(" · ")}`;
    setOptions(name, tables.map((table) => [table, spaced(table)]), chosen);
    render();
  }

  return { element, update };
}
