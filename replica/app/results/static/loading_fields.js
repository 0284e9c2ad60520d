// What else a life may be asked for: which group, blocks of load, and a rule for another mean stress.

import { html } from "../dom.js";
import { OPTIONS } from "../shell/declared.js";
import { number } from "../shell/numbers.js";
import { choice, field, setOptions } from "../shell/parts.js";

/** The constant that each rule needs. @type {Record<string, string>} */
const CONSTANTS = { walker: "walker_exponent", goodman: "tensile_strength_mpa" };
const EXAMPLE = "Stress range (MPa)\tR\tCycles\n400\t-1\t20000\n300\t0.1\t5000";

/** @param {() => void} changed */
export function loadingFields(changed) {
  const group = choice({ name: "group", onchange: changed }, []);
  const rule = choice({ name: "mean_stress", onchange: changed }, [["", "None"], ...(OPTIONS.mean_stress.choices ?? [])]);
  const blocks = html("textarea", { name: "blocks", rows: 4, placeholder: EXAMPLE, oninput: changed });
  const numbers = [...Object.values(CONSTANTS), "tested_ratio"].map((name) => {
    const { label, unit } = OPTIONS[name];
    const input = html("input", { type: "text", name, autocomplete: "off", oninput: changed });
    return { name, input, element: field(unit ? `${label} (${unit})` : label, input) };
  });
  const groupField = field(OPTIONS.group.label, group);
  const more = html(
    "details",
    { id: "other-loads" },
    html("summary", {}, "Blocks of load, or another mean stress"),
    html(
      "div",
      { class: "stack" },
      field("Blocks, instead of one stress", blocks, "Paste a table with its headers. The blocks repeat until failure."),
      html("div", { class: "row" }, field(OPTIONS.mean_stress.label, rule), numbers.map(({ element }) => element)),
    ),
  );
  let ratioIsKnown = true;

  /** The choices, as the server takes them. It also shows only the fields that they need. */
  function chosen() {
    const needed = [CONSTANTS[rule.value], !ratioIsKnown && "tested_ratio"];
    for (const { name, element } of numbers) element.hidden = !needed.includes(name);
    const typed = numbers.filter(({ element, input }) => !element.hidden && input.value.trim());
    return {
      given: Object.fromEntries(typed.map(({ name, input }) => [name, number(input.value)])),
      group: group.value || null,
      mean_stress: (!more.hidden && rule.value) || null,
      blocks: (!more.hidden && blocks.value.trim()) || null,
    };
  }

  /** @param {{ stress: string, groups: string[], load_ratio: number | string }} model */
  function update({ stress, groups, load_ratio: ratio }) {
    setOptions(group, groups, group.value);
    groupField.hidden = !groups.length;
    more.hidden = stress === "strain" || stress === "none";
    ratioIsKnown = ratio !== "unknown";
  }

  return { groupField, more, chosen, update };
}
