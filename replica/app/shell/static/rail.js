// The steps at the left of every screen, and what is said there of the study as a whole.

import { html, plural, svg } from "../dom.js";
import { announce, app, get, LOST, pause, post, refresh, watch } from "./api.js";

const POLL_MS = 3000;
const STEPS = {
  open: ["Open", "M2 4.5v11h16v-9H9.5l-2-2z"],
  setup: ["Set up", "M2.5 3.5h15v13h-15zM2.5 8h15M2.5 12.25h15M7.5 3.5v13"],
  run: ["Run", "M6 3.5l10 6.5-10 6.5z"],
  review: [
    "Review",
    "M1.5 10s3-5.5 8.5-5.5 8.5 5.5 8.5 5.5-3 5.5-8.5 5.5S1.5 10 1.5 10zM10 7.5a2.5 2.5 0 100 5 2.5 2.5 0 000-5z",
  ],
  results: ["Results", "M3 3v14h14M6 14c5 0 8-3 9.5-9.5"],
};
const QUIT = "M10 2.5v7M6 5a6.5 6.5 0 108 0";

/** The screen on show fills these in. */
export const router = {
  current: () => "",
  mayLeave: async () => true,
  editing: () => false, // the set-up has unsaved changes
  show: () => {},
};

/** Go to a screen, given as `setup` or `setup#tests`. */
export async function go(target) {
  if (await router.mayLeave()) router.show(target);
}

export const link = (target, attributes, ...children) =>
  html("a", { href: target, onclick: (event) => (event.preventDefault(), go(target)), ...attributes }, ...children);

export function allowed(step) {
  if (app.always_blind) return step === "review";
  if (step === "open" || !app.study) return step === "open" && Boolean(app.version);
  if (app.study.table) return ["setup", "results"].includes(step);
  return ["review", "results"].includes(step) ? app.study.measured : !app.study.moved;
}

export async function startRun(choices = {}) {
  await post("run", choices);
  await refresh();
}

const icon = (path) => svg("svg", { viewBox: "0 0 20 20", "aria-hidden": "true" }, svg("path", { d: path }));
const steps = Object.entries(STEPS).map(([step, [label, path]]) =>
  html("button", { "data-step": step, onclick: () => step !== router.current() && go(step) }, icon(path), label),
);
const quitter = html("button", { "data-step": "quit", onclick: quit }, icon(QUIT), "Quit");
const card = html("div", { id: "study-card", role: "status", hidden: true });
document.body.prepend(html("nav", { id: "rail", "aria-label": "Steps" }, steps, quitter));
document.body.append(card);

async function quit() {
  if (!(await router.mayLeave())) return;
  if (app.study?.running && !confirm("Stop the run and quit? What has been measured so far is kept.")) return;
  await post("quit").catch(() => {});
  announce({ closed: true });
  const farewell = html(
    "dialog",
    { id: "farewell" },
    html("h2", {}, "Replica has quit"),
    html("p", {}, "Your work is saved. You can close this tab."),
  );
  farewell.addEventListener("cancel", (event) => event.preventDefault());
  document.body.append(farewell);
  farewell.showModal();
}

let offer = { contents: "", changes: [] };

/** The scales that the server has to offer for new images. It is asked once for each state of the folder. */
function offeredScales({ contents, lacking, new_images }) {
  if (!lacking || !new_images) return null;
  if (offer.contents !== contents) {
    const asked = (offer = { contents, changes: [] });
    get("setup/new-scales").then((answer) => (Object.assign(asked, answer), renderRail()), () => {});
  }
  return offer.changes.length ? offer : null;
}

async function measureWith({ revision, changes }) {
  await post("setup", { revision, changes }).then(() => startRun(), refresh);
  await go(app.study.ready ? "run" : "setup");
}

/** What the person should know of the study wherever they are, and the one click that deals with it. */
function news() {
  const { study } = app;
  const here = router.current();
  if (app.lost && here !== "review")
    return { bad: true, text: LOST };
  if (!study || app.always_blind || here === "open") return null;
  if (study.moved)
    return {
      bad: true,
      text: `The images are no longer in ${study.folder}.`,
      label: "Find them",
      act: () => go("open"),
    };
  if (study.running || !study.due.length) return null;
  const scales = !router.editing() && offeredScales(study);
  if (scales) return { text: `${study.due[0]} ${scales.why}`, label: "Measure", act: () => measureWith(scales) };
  if (!["review", "results"].includes(here)) return null;
  if (!study.ready)
    return {
      text:
        study.due[0] + (study.lacking ? ` A cycle count or a scale is missing for ${plural(study.lacking, "image")}.` : ""),
      label: "Set up",
      act: () => go("setup"),
    };
  return {
    text: study.due[0],
    label: study.new_images ? "Measure" : "Run again",
    act: () => startRun().finally(() => go("run")),
  };
}

export function renderRail() {
  for (const button of steps) {
    const { step } = button.dataset;
    button.disabled = !allowed(step);
    button.hidden = app.always_blind && button.disabled;
    button.setAttribute("aria-current", step === router.current() ? "step" : "false");
  }
  const { study } = app;
  steps[1].dataset.mark = study && !study.moved && !study.ready ? "due" : "";
  steps[2].dataset.mark = study?.running ? "busy" : study?.ready && study.due.length ? "due" : "";
  const said = news();
  // "Later" puts off one case of a notice. Any change to the folder makes it another, and so does its passing.
  const notice = said && JSON.stringify([said.text, study?.contents]);
  if (study && !study.due.length) sessionStorage.removeItem("dismissed");
  card.hidden = !said || app.closed || sessionStorage.getItem("dismissed") === notice;
  if (card.hidden || card.shows === (card.shows = notice + said.label)) return;
  const dismiss = () => (sessionStorage.setItem("dismissed", notice), renderRail());
  card.className = said.bad ? "bad" : "";
  card.replaceChildren(html("span", {}, said.text));
  if (said.act) card.append(html("button", { class: "act", onclick: said.act }, said.label));
  if (!said.bad) card.append(html("button", { onclick: dismiss }, "Later"));
}

renderRail();
watch(renderRail);
export const ready = refresh().catch(() => {});

ready.then(async () => {
  while (!app.closed) {
    await pause(POLL_MS);
    if (!document.hidden && !app.closed) await refresh().catch(() => {});
  }
});
