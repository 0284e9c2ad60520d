// Setting a study up: its images, its tests and its marks, on three tabs that share one draft.

import { html, plural } from "../dom.js";
import { app, post, watch } from "../shell/api.js";
import { OPTIONS } from "../shell/declared.js";
import { busily, closer, dialog, fill, header, notice, spring, tell } from "../shell/parts.js";
import { go, renderRail, router, startRun } from "../shell/rail.js";
import { Draft } from "./draft.js";
import { marksTab } from "./marks.js";
import { imagesTab } from "./sheet.js";
import { testsTab } from "./tests.js";

const TABS = {
  images: ["Images", imagesTab],
  tests: ["Material and tests", testsTab],
  marks: ["Load axis, region and notch", marksTab],
};

export async function showSetup(screen, leaving) {
  const draft = new Draft();
  fill(screen, header(html("span", { class: "quiet" }, "Reading the folder …")));
  await draft.load();
  if (leaving.aborted) return;

  const { table } = app.study;
  const offered = table ? { tests: TABS.tests } : TABS;
  const tabs = {}; // each is made when it is first shown
  let current;
  const body = html("div", { class: "tab-body" });
  const trouble = html("div", { class: "trouble", hidden: true });
  const drop = busily(async () => (await post("setup/drop-options"), await draft.load()));
  const rivals = html(
    "div",
    { class: "trouble row" },
    notice("", "spring"),
    html("button", { onclick: drop }, "Remove these options"),
  );
  const status = html("span", { id: "setup-status", class: "clip", role: "status" });
  const buttons = Object.entries(offered).map(([name, [label]]) =>
    html("button", { class: "plain", role: "tab", "data-tab": name, onclick: () => show(name) }, label),
  );
  const undo = html("button", { title: "Ctrl+Z", onclick: draft.undo }, "Undo");
  // Leaving a cell changes the widths of these buttons, which would move Save away in the middle of a click.
  const saver = html("button", { title: "Ctrl+S", onmousedown: (event) => event.preventDefault(), onclick: busily(save) }, "Save");
  const next = html("button", { onclick: () => show("tests") }, "Next: the tests");
  const runner = html("button", { onclick: busily(run) });
  fill(
    screen,
    header(html("div", { class: "row", role: "tablist" }, buttons)),
    rivals,
    body,
    trouble,
    html("footer", {}, status, spring(), undo, saver, next, runner),
  );

  function show(name, detail) {
    current = name;
    history.replaceState(null, "", `setup#${name}`);
    for (const button of buttons) button.setAttribute("aria-selected", button.dataset.tab === name);
    tabs[name] ??= TABS[name][1](draft);
    fill(body, tabs[name].element);
    render();
    tabs[name].enter?.(detail);
  }

  function render() {
    tabs[current].update();
    const options = Object.entries(draft.saved.rival_options).map(([name, value]) => `${OPTIONS[name]?.label ?? name}: ${value}`);
    rivals.hidden = !options.length;
    rivals.firstChild.textContent = `These options from the command line override what you set here. ${options.join(". ")}.`;
    const [counts, scales] = ["cycles", "um_per_px"].map((key) => draft.lacking(key).length);
    const [wrong] = draft.errors;
    const missing = [counts && plural(counts, "cycle count"), scales && plural(scales, "scale")]
      .filter(Boolean)
      .join(" and ");
    const place = `Saving writes ${table ? "" : "images.csv and "}study.toml in ${draft.saved.saved_in}`;
    const used = draft.used().length;
    const [kind, text] = wrong
      ? ["wrong", `${wrong.path.length > 2 ? `${wrong.path.at(-2)}: ` : ""}${wrong.error}`]
      : draft.saved.problem && !draft.dirty
        ? ["wrong", draft.saved.problem]
        : missing && !draft.saved.problem
        ? ["due", `Missing: ${missing}.`]
        : draft.dirty
          ? ["quiet", `Unsaved changes. ${place}`]
          : table
            ? ["quiet", `Fill in only what is missing from ${table}.`]
            : used
              ? ["good", `${plural(used, "image")} with a cycle count and a scale.`]
              : ["due", "There is no image to measure."];
    Object.assign(status, { className: `clip ${kind}`, textContent: text, title: text });
    undo.disabled = !draft.canUndo;
    saver.disabled = Boolean(wrong);
    runner.disabled = Boolean(wrong || missing || !(used || table) || app.study?.running);
    runner.textContent = (table ? ["See the results", "Save and fit"] : ["Run", "Save and run"])[Number(draft.dirty)];
    next.hidden = current !== "images" || "specimens" in draft.saved.study || "tests" in tabs;
    next.className = next.hidden || missing ? "" : "primary";
    runner.className = next.hidden ? "primary" : "";
  }

  /** Resolves to whether all is saved. */
  async function save() {
    document.activeElement?.blur();
    trouble.hidden = true;
    try {
      if (draft.errors.length) throw new Error(draft.errors[0].error);
      if (!draft.dirty) return true;
      await draft.save();
      tell(`Saved in ${draft.saved.saved_in}`);
      return true;
    } catch (error) {
      fill(trouble, notice(`Nothing was saved. ${error.message}`, "bad"));
      trouble.hidden = false;
      await draft.load().catch(() => {});
      return false;
    }
  }

  async function run() {
    if (!(await save()) || !app.study.ready) return;
    if (table) return go("results");
    await startRun();
    await go("run");
  }

  router.editing = () => draft.dirty;
  router.mayLeave = async () => {
    document.activeElement?.blur();
    if (!draft.dirty || app.lost) return true;
    const answers = html(
      "div",
      { class: "row" },
      closer("Discard them", "discard"),
      spring(),
      closer("Stay here"),
      closer("Save", "save", { class: "primary", autofocus: true }),
    );
    const answer = await dialog("Save your changes?", { class: "question" }, answers).closed;
    return answer === "discard" || (answer === "save" && save());
  };

  function shortcut(event) {
    const key = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
    const typing = event.target.matches("input[type=text]") && event.target.value !== event.target.settled;
    if (!["s", "z", "y"].includes(key) || document.querySelector("dialog[open]") || (typing && key !== "s")) return;
    event.preventDefault();
    if (key === "s") save();
    else (key === "y" || event.shiftKey ? draft.redo : draft.undo)();
  }

  // An image that is added to the folder, or a file that is saved from Excel, shows at once. Edits stay on top of it.
  let seen = app.study.contents;
  const unwatch = watch(() => {
    if (app.study?.contents !== seen && (seen = app.study?.contents) !== draft.saved.contents)
      draft.load().catch((error) => tell(error.message, true));
    render();
  });
  leaving.addEventListener("abort", unwatch);
  addEventListener("keydown", shortcut, { signal: leaving });
  addEventListener("beforeunload", (event) => draft.dirty && !app.closed && event.preventDefault(), {
    signal: leaving,
  });
  draft.watch(() => (render(), renderRail()));
  const [name, detail] = location.hash.slice(1).split("/");
  show(name in offered ? name : Object.keys(offered)[0], detail);
}
