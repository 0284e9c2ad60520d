// What the screens are made of: headers, messages, dialogs and labelled fields.

import { $, html } from "../dom.js";
import { app, request } from "./api.js";
import { inResults, named } from "./declared.js";
import { link } from "./rail.js";

/** Replace an element's children, leaving out those that are null or false. */
export const fill = (element, ...children) => element.replaceChildren(...children.flat().filter(Boolean));

export const spring = () => html("span", { class: "spring" });

export const header = (...children) =>
  html("header", {}, html("h1", { title: app.study.folder }, app.study.title), ...children);

/** A card under a heading. */
export const titled = (title, ...children) =>
  html("section", { class: "card stack" }, html("h2", {}, title), ...children);

export const field = (label, control, help) =>
  html("label", { class: "field" }, html("span", {}, label), control, help && html("small", {}, help));

/** Give a list its options: values with their words, or values that are their own words. */
export function setOptions(list, options, chosen) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  fill(list, pairs.map(([value, text]) => html("option", { value, selected: value === chosen }, text)));
  return list;
}

export const choice = (attributes, options, chosen) => setOptions(html("select", attributes), options, chosen);

/** A table. A cell is what it shows, or a finished cell. `numeric` says which columns are aligned as numbers. */
export function table(heads, rows, numeric = () => false, attributes = {}) {
  const cell = (tag) => (content, place) =>
    content?.tagName === "TD" ? content : html(tag, { class: numeric(place) && "number" }, content);
  const body = rows.map((cells) => html("tr", {}, cells.map(cell("td"))));
  return html("table", attributes, html("thead", {}, html("tr", {}, heads.map(cell("th")))), html("tbody", {}, body));
}

/** The rows of one of the server's tables, each with its cells by column. */
export const records = ({ columns, rows }) =>
  rows.map((row) => Object.fromEntries(columns.map((column, place) => [column, row[place]])));

export const isTrue = (cell) => /^true$/i.test(cell);

const PHASES = {
  MSC: "Microstructurally short crack: within its first grain",
  PSC: "Physically short crack: from the first grain boundary to the start of long cracks",
  LC: "Long crack: Paris's law holds",
};

/** Open the folded sections that an element lies in. */
export function unfold(element) {
  for (let outer = element; (outer = outer.parentElement?.closest("details")); ) outer.open = true;
}

function showOption(name) {
  const control = $("results").querySelector(`.options [name=${name}], .law [name=${name}]`);
  unfold(control);
  control.focus();
}

/** An option by its label, which leads to its field where the page has one. */
function labelOf(option, text) {
  const label = `“${option.label}”`;
  if (!app.study) return label;
  // Only a message that offers a choice of ratios means the fit's. Any other asks for that of the tests.
  const ofTheTests = option.name === "load_ratio" && !/\bratios\b/.test(text);
  if (option.screen === "tests" || ofTheTests) return link(`setup#tests/${keyOf(option)}`, {}, label);
  if (option.screen === "images") return link("setup#images", {}, label);
  if (!inResults(option) || !$("results")) return label;
  return html("a", { href: "#", onclick: (event) => (event.preventDefault(), showOption(option.name)) }, label);
}

const keyOf = ({ name, study }) => (name === "threshold_dk" ? "threshold_mpa_sqrt_m" : (study?.split(".").at(-1) ?? ""));

/** Advice about a table's columns, in terms of the lists over those columns. */
const withRoles = (text) =>
  text
    .replace(/(?:give )?--by "[^"]*"/g, "choose the role “group”")
    .replace(/give --ignore-column "[^"]*"/g, "choose “not used”")
    .replace(/--column "?([a-z_]+)=(?:HEADER|[^". ]+[^"]*")/g, (_, role) => `the role “${role.replaceAll("_", " ")}”`);

/** "Give --law paris" becomes "Set --law to “The Paris law”". */
function asSetting(advice, initial, flag, value) {
  const words = value.includes("=") ? value : named(flag)?.choices?.find(([own]) => own === value)?.[1];
  return words ? `${initial === "G" ? "Set" : "set"} ${flag} to “${words}”` : advice;
}

/** The library's messages name options and files. The page shows its own labels for them, and links to them. */
export function worded(text) {
  const plain = (app.study?.table ? withRoles(text) : text)
    .replace(/(--[a-z-]+), or \w+ in study\.toml/g, "$1") // a flag and its key are one field here
    .replace(/\b([Gg])ive (--[a-z-]+) ([\w=-]+)/g, asSetting);
  const parts = plain.split(/(`replica review`|\b(?:MSC|PSC|LC)\b|(?<![\w/\\-])--[a-z][a-z-]*|\b[a-z]+(?:_[a-z]+)+\b|\bstudy\.toml\b|\bimages\.csv\b)/);
  return parts.map((part, place) => {
    if (place % 2 === 0) {
      const choice = named(parts[place - 1] ?? "")?.choices?.find(([value]) => new RegExp(`^ ${value}(?![\\w-])`).test(part));
      return choice ? ` set to “${choice[1]}”${part.slice(1 + choice[0].length)}` : part;
    }
    if (named(part)) return labelOf(named(part), text);
    if (!app.study) return part;
    if (part in PHASES) return html("abbr", { title: PHASES[part] }, part);
    if (part === "`replica review`") return link("review", {}, "Review");
    const tab = { "study.toml": "tests", "images.csv": "images" }[part];
    return tab && !/[\\/]$/.test(parts[place - 1]) ? link(`setup#${tab}`, {}, part) : part;
  });
}

export const notice = (text, kind = "") =>
  html("p", { class: `notice ${kind}`, role: kind === "bad" && "alert" }, worded(text));

let timer;

/** A passing message. */
export function tell(text, bad = false) {
  fill($("message"), worded(text));
  Object.assign($("message"), { className: bad ? "bad" : "", hidden: false });
  clearTimeout(timer);
  timer = setTimeout(() => ($("message").hidden = true), (bad ? 6000 : 2000) + 40 * text.length);
}

/** A handler that keeps its button from being pressed twice, and says what went wrong. */
export const busily = (work) => async (event) => {
  const button = event.currentTarget;
  if (button.ariaBusy === "true") return;
  button.ariaBusy = "true";
  try {
    await work(event);
  } catch (error) {
    tell(error.message, true);
  }
  button.ariaBusy = "false";
};

/** Open a dialog. `closed` resolves to the value that `element.close` is given. */
export function dialog(title, attributes, ...content) {
  const element = html("dialog", { "aria-label": title, ...attributes }, html("h2", {}, title), ...content);
  document.body.append(element);
  element.showModal();
  const closed = new Promise((resolve) =>
    element.addEventListener("close", () => (element.remove(), resolve(element.returnValue))),
  );
  return { element, closed };
}

export const closer = (label, value = "", attributes = {}) =>
  html(
    "button",
    { type: "button", onclick: ({ target }) => target.closest("dialog").close(value), ...attributes },
    label,
  );

/** Save the server's answer as a file. A refusal is thrown, where a plain link would save it or show it raw. */
export async function download(path, query) {
  const response = await request(path, { query });
  const disposition = response.headers.get("Content-Disposition");
  const name = decodeURIComponent(disposition.match(/filename\*=UTF-8''(.+)/)[1]);
  const href = URL.createObjectURL(await response.blob());
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  tell(`Downloaded ${name}`);
}
