// A table's first rows, with a role and a unit over each column.

import { html, plural } from "../dom.js";
import { get, post } from "../shell/api.js";
import { busily, choice, fill, notice, tell } from "../shell/parts.js";

/**
 * @typedef {{header: string, role: string, unit: string}} Column
 * @typedef {{columns?: Record<string, string>, units?: Record<string, string>, ignore_columns?: string[]}} Chosen
 * @typedef {object} Reading
 * @property {Column[]} columns
 * @property {string[][]} first_rows
 * @property {Record<string, string[]>} units The roles that can be chosen, each with its units.
 * @property {string[]} omissions
 * @property {string} question
 * @property {string} kind
 * @property {number} rows
 * @property {boolean} confirmed
 * @property {Chosen} chosen
 * @property {Chosen | null} offer What was chosen for the last table with these headers.
 */

const NOT_USED = "not used";
/** @type {Record<string, string>} */
const WORDS = { delta_k: "ΔK", rate: "da/dN", load_ratio: "load ratio R", runout: "run-out", count: "repeats" };

/** @param {() => void} changed Called when the results are due again. */
export function rolesCard(changed) {
  const element = html("details", { id: "roles", class: "card options", hidden: true });
  let [turn, asked] = [0, false];

  /** @type {(options: Chosen, confirmed?: boolean) => Promise<void>} */
  async function choose(options, confirmed = false) {
    try {
      await post("results/roles", { options, confirmed });
    } catch (error) {
      tell(/** @type {Error} */ (error).message, true);
    }
    asked = true;
    changed();
    await update();
  }

  /** @type {(reading: Reading, column: Column) => HTMLElement} */
  function controls({ chosen, units }, { header, role, unit }) {
    const others = (chosen.ignore_columns ?? []).filter((other) => other !== header);
    /** @type {(event: {target: HTMLSelectElement}) => Promise<void>} */
    const setRole = ({ target: { value } }) => {
      const columns = Object.entries(chosen.columns ?? {}).filter(([, other]) => other !== header);
      return choose({
        columns: Object.fromEntries(value === NOT_USED ? columns : [...columns, [value, header]]),
        units: Object.fromEntries(Object.entries(chosen.units ?? {}).filter(([other]) => other !== header)),
        ignore_columns: value === NOT_USED ? [...others, header] : others,
      });
    };
    /** @type {(event: {target: HTMLSelectElement}) => Promise<void>} */
    const setUnit = ({ target }) => choose({ units: { ...chosen.units, [header]: target.value } });
    // A column that nothing uses yet differs from one that was set aside, since choosing that answers a question.
    const shown = role === NOT_USED && !chosen.ignore_columns?.includes(header) ? "" : role;
    const roles = [...new Set([shown, NOT_USED, ...Object.keys(units)])];
    const words = roles.map((one) => [one, WORDS[one] ?? (one.replaceAll("_", " ") || "no role yet")]);
    const names = [...new Set([unit, ...(units[role] ?? [])])].map((one) => [one, one || "which unit?"]);
    return html(
      "th",
      {},
      choice({ "aria-label": `Role of ${header}`, name: "ignore_columns", onchange: setRole, class: role === NOT_USED && "quiet" }, words, shown),
      names.length > 1 && choice({ "aria-label": `Unit of ${header}`, onchange: setUnit, class: !unit && "due" }, names, unit),
    );
  }

  /** Show the reading as it is now. Only the person's own choice, or a question, opens or closes the card. */
  async function update() {
    const mine = ++turn;
    /** @type {Reading} */
    const reading = await get("results/roles");
    const { columns, question, offer, confirmed } = reading;
    // Results that arrive must not take away a list that is open.
    if (mine !== turn || (!asked && element.querySelector("select:focus"))) return;
    if (asked || element.hidden || question) element.open = !confirmed;
    asked = false;
    element.hidden = !columns.length;
    if (element.hidden) return;
    /** @type {(tag: string, texts: string[]) => HTMLElement} */
    const row = (tag, texts) => html("tr", {}, texts.map((text) => html(tag, {}, text)));
    const head = [html("tr", {}, columns.map((column) => controls(reading, column))), row("th", columns.map(({ header }) => header))];
    fill(
      element,
      html("summary", {}, "How the table is read ", html("span", { class: "quiet" }, question ? "" : plural(reading.rows, reading.kind))),
      html(
        "div",
        { class: "stack" },
        html("div", { class: "rows" }, html("table", {}, html("thead", {}, head), html("tbody", {}, reading.first_rows.map((cells) => row("td", cells))))),
        reading.omissions.map((text) => html("p", { class: "quiet" }, text)),
        question && notice(question),
        html(
          "div",
          { class: "row" },
          html("button", { class: "primary", disabled: Boolean(question), onclick: busily(() => choose({}, true)) }, "Confirm"),
          offer && html("button", { onclick: busily(() => choose(offer)) }, "Use the same roles as last time"),
        ),
      ),
    );
  }

  return { element, update };
}
