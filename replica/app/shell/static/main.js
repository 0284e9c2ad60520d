// The screens start here. Each is a function that fills an element, until its signal says to stop.

import { $, html } from "../dom.js";
import { showOpen } from "../open/open.js";
import { showResults } from "../results/results.js";
import { showRun } from "../run/run.js";
import { showSetup } from "../setup/setup.js";
import { app, watch } from "./api.js";
import { notice } from "./parts.js";
import { allowed, ready, renderRail, router } from "./rail.js";

// The review's elements are part of the document, and its scripts measure them, so they are loaded once those show.
const showReview = async (_, leaving) => {
  const review = await import("../main.js");
  if (!leaving.aborted) await review.showReview(leaving);
};
const SCREENS = { open: showOpen, setup: showSetup, run: showRun, review: showReview, results: showResults };

let shown = { name: "", study: null, leaving: new AbortController() };

function firstScreen() {
  const { study } = app;
  if (app.always_blind) return "review";
  return !study || study.moved ? "open" : study.table || (study.measured && !study.due.length) ? "results" : "setup";
}

async function render() {
  const asked = location.pathname.split("/").at(-1);
  const name = Object.hasOwn(SCREENS, asked) && allowed(asked) ? asked : firstScreen();
  if (name !== asked) history.replaceState(null, "", name);
  shown.leaving.abort();
  shown = { name, study: app.study?.id, leaving: new AbortController() };
  Object.assign(router, { mayLeave: async () => true, editing: () => false });
  const element = html("div", { id: name !== "review" && name, class: "screen" });
  [$("screen").hidden, $("review").hidden] = [name === "review", name !== "review"];
  $("screen").replaceChildren(element);
  document.title = [app.study?.title, "Replica"].filter(Boolean).join(" – ");
  renderRail();
  try {
    await SCREENS[name](element, shown.leaving.signal);
  } catch (error) {
    const again = html("button", { onclick: render }, "Try again");
    element.replaceChildren(html("div", { class: "page" }, notice(error.message, "bad"), html("div", {}, again)));
  }
}

router.current = () => shown.name;
router.show = (target) => {
  history.pushState(null, "", target);
  render();
};

await ready;
addEventListener("popstate", async () =>
  (await router.mayLeave()) ? render() : history.pushState(null, "", shown.name),
);
watch(() => shown.name !== "open" && app.study?.id !== shown.study && render());
render();
