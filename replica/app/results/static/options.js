// The law, the other options of the fit, and how to read a table that does not say it itself.

import { html } from "../dom.js";
import { inResults, OPTIONS } from "../shell/declared.js";
import { number } from "../shell/numbers.js";
import { choice, field, tell, unfold, worded } from "../shell/parts.js";

function roles(typed) {
  const pairs = typed.split(";").filter((pair) => pair.trim());
  const parted = pairs.map((pair) => pair.match(/^\s*([^=]*[^=\s])\s*=\s*(.*\S)\s*$/)?.slice(1));
  if (parted.includes(undefined)) throw new Error("Write each column's role and its header, such as length=V3; cycles=N.");
  return Object.fromEntries(parted);
}

const READ = { number, columns: roles };
const written = (value) =>
  typeof value === "object" ? Object.entries(value).map((pair) => pair.join("=")).join("; ") : String(value);

/** A list's values and their words. The first is what holds when none is chosen. */
function listed({ choices, otherwise }) {
  const all = choices ?? [["true", "Always"], ["false", "Never"]];
  const own = all.filter(([, words], place) => all.findIndex((other) => other[1] === words) === place);
  const usual = own.find(([value]) => value === otherwise) ?? ["", (otherwise || "not stated").replace(/^./, (first) => first.toUpperCase())];
  return [usual, ...own.filter((one) => one !== usual)];
}

export function fitOptions(refit) {
  const controls = [];

  function control(option) {
    const attributes = { name: option.name, onchange };
    const made =
      option.control === "box"
        ? html("input", { ...attributes, type: "checkbox" })
        : ["list", "yes-or-no"].includes(option.control)
          ? choice(attributes, listed(option))
          : html("input", { ...attributes, type: "text", autocomplete: "off", placeholder: option.otherwise });
    controls.push(made);
    return made;
  }

  const labelled = (option) =>
    option.control === "box"
      ? html("label", {}, control(option), ` ${option.label}`)
      : field(
          option.unit ? `${option.label} (${option.unit})` : option.label,
          control(option),
          option.choices ? null : worded(option.help),
        );
  const law = control(OPTIONS.law);
  const sections = {};
  for (const option of Object.values(OPTIONS).filter((one) => inResults(one) && one !== OPTIONS.law && one.control !== "card"))
    (sections[option.section] ??= []).push(option);
  const elements = Object.entries(sections).map(([title, options]) =>
    html("details", { class: "options" }, html("summary", {}, title), html("div", { class: "fields" }, options.map(labelled))),
  );

  function onchange({ target }) {
    try {
      const read = READ[OPTIONS[target.name].control] ?? String;
      const given = target.type === "checkbox" ? target.checked : target.value.trim();
      refit({ [target.name]: !given ? null : given === true || read(given) });
    } catch (error) {
      tell(error.message, true);
    }
  }

  function update(found) {
    const { chosen, applies } = found;
    for (const one of controls) {
      const value = chosen[one.name] ?? null;
      if (one.type === "checkbox") one.checked = Boolean(value);
      else if (one.type === "text") {
        // A fit that ends must not take away what is being typed.
        if (one !== document.activeElement) one.value = value === null ? "" : written(value);
      } else {
        one.value = String(value);
        if (one.selectedIndex < 0) one.selectedIndex = 0;
      }
      if (one !== law && value !== null && value !== false) unfold(one);
      one.closest("label").hidden = Boolean(applies) && !applies.includes(one.name) && (value === null || one === law);
    }
    for (const section of elements) section.hidden = !section.querySelector("label:not([hidden])");
  }

  const ofFigures = elements[Object.keys(sections).indexOf(OPTIONS.figure_width.section)];
  ofFigures.classList.add("card");
  const others = html("div", { class: "stack nested" }, elements.filter((one) => one !== ofFigures));
  return { law, elements: html("details", {}, html("summary", {}, "More options"), others), ofFigures, update };
}
