// How the study stands: notices, work in progress, the outputs and the life.

import { $, count, html, say } from "./dom.js";
import { address, app, LOST } from "./shell/api.js";
import { worded } from "./shell/parts.js";
import { decide, store, update } from "./store.js";

const OUTPUT_WORDS = { current: "All up to date", updating: "Updating the fit", failed: "Results out of date" };

const putAway = new Set(); // notices of passing troubles, which are dismissed on this page alone
let shown = "";

function renderNotices() {
  const { view, lost } = store;
  const passing = [view.failure, ...view.held].filter(Boolean);
  for (const text of putAway) if (!passing.includes(text)) putAway.delete(text);
  const notices = [
    ...(lost ? [{ text: LOST, bad: true }] : []),
    ...passing
      .filter((text) => !putAway.has(text))
      .map((text) => ({ text, bad: text === view.failure, dismiss: () => putAway.add(text) && update() })),
    ...view.problems.map((text) => ({ text, dismiss: () => decide({ name: "dismiss", text }) })),
  ];
  if (shown === (shown = JSON.stringify(notices))) return;
  const line = ({ text, bad, dismiss }) =>
    html(
      "div",
      { class: bad ? "row bad" : "row" },
      html("span", { class: "spring" }, worded(text)),
      dismiss && html("button", { onclick: dismiss }, "Dismiss"),
    );
  $("banner").replaceChildren(...notices.map(line));
  $("banner").hidden = !notices.length;
}

function renderProgress() {
  const { view, working, lost } = store;
  const [stage, done, total] = view.progress ?? [];
  const steps = total ? `${stage}: ${done} of ${total}` : stage;
  const following = view.measuring && ["Following the crack: measuring again", total && steps].filter(Boolean).join(" · ");
  $("busy").hidden = Boolean(lost) || !(working || view.progress || view.measuring);
  $("busy-text").textContent = following || steps || "Working";
  if (total) Object.assign($("busy-bar"), { max: total, value: done });
  else $("busy-bar").removeAttribute("value");
}

export function renderStanding() {
  const { view, lost, blind } = store;
  document.body.classList.toggle("blind", view.blind);
  document.body.classList.toggle("working", store.working > 0);
  renderNotices();
  renderProgress();
  const trouble = lost ? "Not connected" : app.study?.moved && "Images not found";
  $("outputs").dataset.state = trouble ? "failed" : view.outputs;
  $("outputs").textContent = trouble || (blind ? `Blind readings by ${view.who}` : OUTPUT_WORDS[view.outputs]);
  $("report").href = address("results/report", { shown: 1 });
  $("report").hidden = blind || view.outputs === "failed";
  const life = view.lives?.[view.specimen];
  const none = life === null ? "The crack is predicted to stop" : view.no_life && "No life can be predicted";
  say($("predicted"), life ? `Predicted${view.span ? ":" : " life"} ${count(life)} cycles ${view.span}` : none);
  $("predicted").title = life ? "" : worded(view.no_life).map((part) => part.textContent ?? part).join("");
}
