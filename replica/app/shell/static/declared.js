// The options as replica/options declares them, for their fields and for the messages that name them.

import { app, get } from "./api.js";

/**
 * @typedef {object} Option
 * @property {string} name
 * @property {string} flag
 * @property {string} label
 * @property {string} help
 * @property {string} unit
 * @property {string | null} study Its key in study.toml.
 * @property {string} section
 * @property {string | null} control
 * @property {[string, string][] | null} choices Each value with its words.
 * @property {string} otherwise What holds without it.
 * @property {"results" | "table" | "tests" | "images" | null} screen Where its field is.
 */

/** @type {Option[]} */
const all = await get("options");

export const OPTIONS = Object.fromEntries(all.map((option) => [option.name, option]));

/**
 * The option that a message names, by its flag or by its key in study.toml.
 * @param {string} word
 */
export const named = (word) =>
  all.find(({ flag }) => flag === word || flag === word.replace(/^--no-/, "--")) ??
  all.find(({ name, screen }) => name === word && screen === "tests");

/**
 * Whether Results has a field for an option. Those that say how to read a table are there only for a table.
 * @param {Option} option
 */
export function inResults({ screen }) {
  const study = /** @type {{table?: string} | null} */ (app.study);
  return screen === "results" || (screen === "table" && Boolean(study?.table));
}
