// Measuring: what is due, how far it has come, and what went wrong, beside the image that it concerns.

import { html, plural } from "../dom.js";
import { address, app, get, pause, post, refresh } from "../shell/api.js";
import { busily, choice, field, fill, header, notice, spring, titled, worded } from "../shell/parts.js";
import { link, startRun } from "../shell/rail.js";

const POLL_MS = 400;
const TITLES = {
  running: "Measuring …",
  done: "The images are measured",
  cancelled: "The run was cancelled",
  failed: "The run stopped",
};

const minutes = (seconds) =>
  seconds < 60 ? `${Math.round(seconds)} s` : `${Math.floor(seconds / 60)} min ${Math.floor(seconds % 60)} s`;

export async function showRun(screen, leaving) {
  let run = await get("run");
  const recipes = await get("run/recipes");
  const recipe = choice(
    { onchange: () => render(true) },
    recipes.choices.map(({ name, title }) => [name, title]),
    recipes.chosen,
  );
  const about = html("small");
  const parts = Object.fromEntries(
    ["title", "clock", "said", "stages", "buttons", "doubts"].map((name) => [
      name,
      html(name === "title" ? "h2" : "div", { class: name }),
    ]),
  );
  const settings = html(
    "details",
    { class: "card", open: recipes.chosen !== "default" },
    html("summary", {}, "How cracks are found"),
    field("Recipe", recipe),
    about,
  );
  const card = html(
    "section",
    { class: "card stack" },
    html("div", { class: "row" }, parts.title, spring(), parts.clock),
    parts.said,
    parts.stages,
    parts.buttons,
  );
  fill(
    screen,
    header(html("span", { class: "quiet clip" }, `Results go to ${app.study.out}`)),
    html("div", { class: "page" }, card, parts.doubts, settings),
  );

  const start = busily(async () => {
    await startRun({ recipe: recipe.value });
    recipes.chosen = recipe.value;
    run = await get("run");
    render();
  });
  const cancel = busily(() => post("run/cancel"));
  let drawn = "";

  function render(force = false) {
    const { study } = app;
    const running = run.state === "running";
    parts.clock.textContent = run.state === "idle" ? "" : minutes(run.seconds);
    renderStages(parts.stages, run.state === "done" ? [] : run.stages, running);
    const now = JSON.stringify([study, run.state, run.error, run.doubts, run.outcome]);
    if (now === drawn && !force) return;
    drawn = now;
    const due = study.due.length > 0 || recipe.value !== recipes.chosen;
    const stopped = ["cancelled", "failed"].includes(run.state);
    const state = running || stopped ? run.state : study.measured && !due ? "done" : "idle";
    screen.dataset.state = state;
    recipe.disabled = running;
    about.textContent = recipes.choices.find(({ name }) => name === recipe.value).about;
    parts.title.textContent = TITLES[state] ?? (study.ready ? "Ready to run" : "Not ready to run");
    fill(parts.said, lines(state, run, study));
    const first = study.measured && study.new_images ? `Measure ${plural(study.new_images, "new image")}` : "Run";
    const again = { cancelled: "Continue", failed: "Try again" }[state] ?? first;
    fill(
      parts.buttons,
      running && html("button", { onclick: cancel }, "Cancel"),
      !running && !study.ready && link("setup", { class: "button primary" }, "Set up"),
      !running && study.ready && state !== "done" && html("button", { class: "primary", onclick: start }, again),
      state === "done" &&
        [
          link("review", { class: "button primary" }, "Review the lengths"),
          link("results", { class: "button" }, "See the results"),
          spring(),
          study.ready && html("button", { onclick: start }, "Run again"),
        ].filter(Boolean),
    );
    parts.doubts.hidden = !run.doubts.length;
    fill(parts.doubts, titled("Please check", run.doubts.map(doubt)));
  }

  render();
  while (!leaving.aborted) {
    await pause(run.state === "running" ? POLL_MS : 4 * POLL_MS);
    if (leaving.aborted || app.closed) return;
    const latest = await get("run").catch(() => run);
    if (latest.state !== run.state) await refresh().catch(() => {});
    run = latest;
    render();
  }
}

function lines(state, run, study) {
  const quiet = (text) => html("p", { class: "quiet" }, text);
  if (state === "running")
    return quiet("You can open another screen while you wait. If you cancel, the finished images are kept.");
  if (state === "cancelled")
    return quiet("Your review and the finished images are kept. The next run continues from there.");
  if (state === "failed")
    return [doubt(run.error, "bad"), quiet("Your review and the finished images are kept.")];
  if (state === "done") return run.outcome && outcome(run.outcome);
  if (study.problem) return notice(study.problem, "bad");
  if (!study.ready) return html("p", {}, `A cycle count or a scale is missing for ${plural(study.lacking, "image")}.`);
  return [
    ...study.due.map((text) => html("p", {}, text)),
    study.measured && quiet("Only what has changed is measured again. Your review decisions are kept."),
  ];
}

function outcome({ images, specimens, cracked, flagged, unreadable }) {
  const figure = (number, words, kind = "") => html("li", { class: kind }, html("b", {}, String(number)), words);
  return html(
    "ul",
    { class: "counts" },
    figure(images, `${images === 1 ? "image" : "images"} of ${plural(specimens, "specimen")}`),
    figure(cracked, "with a crack"),
    figure(flagged, "flagged for review", flagged ? "due" : ""),
    unreadable > 0 && figure(unreadable, "unreadable", "wrong"),
  );
}

function doubt({ text, image }, kind) {
  if (!image) return notice(text, kind === "bad" ? kind : "");
  const picture = html("img", {
    src: address(`setup/pictures/${image.id}/thumbnail`),
    alt: "",
    onerror: ({ target }) => target.remove(),
  });
  return html(
    "div",
    { class: `notice row ${kind === "bad" ? kind : ""}` },
    picture,
    html("span", { class: "spring" }, worded(text)),
    link(`setup#images/${image.id}`, {}, "Show in the sheet"),
  );
}

/** The rows are kept, so that their bars move smoothly. */
function renderStages(element, stages, running) {
  element.hidden = !stages.length && !running;
  const shown = stages.length ? stages : [{ name: "starting", done: 0, total: 0 }];
  while (element.children.length > shown.length) element.lastChild.remove();
  shown.forEach(({ name, done, total }, place) => {
    const row =
      element.children[place] ?? element.appendChild(html("label", {}, html("span"), html("progress"), html("small")));
    row.children[0].textContent = name;
    Object.assign(row.children[1], { max: total || 1, value: done });
    row.children[2].textContent = total > 1 ? `${done} of ${total}` : "";
  });
}
