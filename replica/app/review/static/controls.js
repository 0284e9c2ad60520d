// Buttons, keys and the list of keys, from the table of commands.

import { GROUPS } from "./commands.js";
import { ask } from "./dialogs.js";
import { $, html, svg } from "./dom.js";
import { store } from "./store.js";

const KEY_NAMES = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", Delete: "Del", Escape: "Esc" };

const groups = {
  ...GROUPS,
  Session: [...GROUPS.Session, { keys: ["?", "F1"], label: "Keys", place: "header-commands", run: showKeys }],
};
const commands = Object.values(groups).flat();
const buttons = new Map();

const keyName = ({ keys }) =>
  keys[0].replace(/[A-Za-z]+$/, (key) => KEY_NAMES[key] ?? (key.length > 1 ? key : key.toUpperCase()));
const offered = (command) => !(command.sighted && store.blind);
const enabled = (command) => store.view && offered(command) && (!command.enabled || command.enabled());
const wording = (command) => (store.blind && command.blindLabel) || command.label;

function showKeys() {
  const line = (command) => html("li", {}, command.help ?? wording(command), html("kbd", {}, keyName(command)));
  const sections = Object.entries(groups).map(([title, group]) =>
    html("section", {}, html("h3", {}, title), html("ul", {}, group.filter(offered).map(line))),
  );
  ask("Keys", html("div", { class: "keys" }, sections), null);
}

for (const group of Object.values(groups)) {
  if ($("tools").children.length && group.some(({ icon, place }) => icon && !place)) $("tools").append(html("hr"));
  for (const command of group.filter(({ icon, place }) => icon || place)) {
    const button = html(
      "button",
      {
        class: command.place === "verdicts" && "primary",
        "aria-keyshortcuts": command.keys[0],
        onclick: () => command.run(),
      },
      command.icon && svg("svg", { viewBox: "0 0 16 16" }, svg("path", { d: command.icon })),
      html("span", {}, command.label),
      !command.bare && html("kbd", { "aria-hidden": "true" }, keyName(command)),
    );
    buttons.set(command, button);
    $(command.place ?? "tools").append(button);
  }
}

export function renderControls() {
  for (const [command, button] of buttons) {
    button.hidden = !offered(command);
    button.disabled = !enabled(command);
    button.querySelector("span").textContent = wording(command);
    button.title = `${[command.help ?? wording(command), command.detail?.()].filter(Boolean).join(": ")} (${keyName(command)})`;
    if (command.pressed) button.ariaPressed = String(command.pressed());
  }
}

/** As in the table. On many keyboards a sign needs Shift or AltGr, so those count only with letters and named keys. */
function chord(event) {
  const otherScript = /^\p{L}$/u.test(event.key) && event.key > "z" && event.code.startsWith("Key");
  const key = otherScript ? event.code[3].toLowerCase() : event.key.length === 1 ? event.key.toLowerCase() : event.key;
  if (key.length === 1 && !/[a-z]/.test(key) && (event.altKey || !(event.ctrlKey || event.metaKey))) return key;
  return [(event.ctrlKey || event.metaKey) && "Ctrl", event.altKey && "Alt", event.shiftKey && "Shift", key]
    .filter(Boolean)
    .join("+");
}

addEventListener("keydown", (event) => {
  if (!store.reviewing || document.querySelector("dialog[open]") || event.target.matches("input[type=text], select")) return;
  if (
    event.target.matches("button, a, input") &&
    /^(Enter| |Arrow)/.test(event.key) &&
    event.target.matches(":focus-visible")
  )
    return;
  const command = commands.find(({ keys }) => keys.includes(chord(event)));
  if (!command) return;
  event.preventDefault();
  if (enabled(command) && (command.repeats || !event.repeat)) command.run();
});

// A control that was used with the mouse gives the keys back, or Enter would press it again instead of accepting.
const release = ({ target }) =>
  store.reviewing && !target.closest("dialog") && target.closest("button, a, select, input:not([type=text])")?.blur();
addEventListener("click", (event) => event.detail > 0 && !event.target.closest("select") && release(event), true);
addEventListener("pointerup", (event) => event.target.matches("input[type=range]") && release(event));
addEventListener("change", (event) => event.target.matches("select") && release(event));
$("stage").addEventListener("pointerdown", () => document.activeElement?.blur());
