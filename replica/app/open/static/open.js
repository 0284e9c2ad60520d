// The first screen: choose a folder, a recent study or the sample; or say where a study's images have gone.

import { html, plural } from "../dom.js";
import { app, get, post, refresh } from "../shell/api.js";
import { busily, closer, dialog, fill, notice, spring, titled } from "../shell/parts.js";
import { go } from "../shell/rail.js";
import { FolderList } from "./folders.js";

export async function showOpen(screen) {
  const trouble = html("div", { hidden: true });
  const start = await get("open");

  async function attempt(path, body, query) {
    try {
      if (app.study?.running && !confirm("Stop the current run? What has been measured so far is kept."))
        return;
      await post(path, body, query);
      await refresh();
      await go(path === "relink" ? "review" : "start");
    } catch (error) {
      fill(trouble, notice(error.message, "bad"));
      trouble.hidden = false;
    }
  }

  const moved = app.study?.moved;
  const shown = moved ? relinker(attempt) : opener(attempt);
  const brand = html(
    "div",
    { class: "brand" },
    html("img", { src: "icon.svg", alt: "", width: 44, height: 44 }),
    html(
      "div",
      {},
      html("h1", {}, "Replica"),
      html("p", { class: "quiet" }, "From micrographs of fatigue replicas to crack lengths, growth rates and a life."),
    ),
    spring(),
    html("small", {}, app.version),
  );
  const other = () => {
    const plain = opener(attempt);
    shown.element.replaceWith(plain.element);
    plain.list.show(start.folder);
  };
  const side = html(
    "div",
    { class: "side stack" },
    moved && html("button", { onclick: ({ target }) => (target.remove(), other()) }, "Open another folder instead"),
    sample(attempt),
    table(attempt),
    recent(start.recent, attempt),
  );
  fill(
    screen,
    html("div", { class: "page" }, brand, trouble, html("div", { class: "choices" }, shown.element, side)),
  );
  await shown.list.show(start.folder);
  const given = new URLSearchParams(location.hash.slice(1)).get("folder");
  if (given) await attempt("open", { folder: given });
}

function describe(folder) {
  if (folder.results) return "This folder contains Replica's results.";
  if (!folder.images) return "There are no images in this folder or its subfolders.";
  const below = folder.specimens ? `, in ${plural(folder.specimens, "folder")}` : "";
  return `${plural(folder.images, "image")}${below}.`;
}

function opener(attempt) {
  let out = null;
  const summary = html("strong");
  const results = html("small", { class: "clip" });
  const change = html("button", { class: "plain", onclick: chooseOut }, html("small", {}, "Change"));
  const open = () => attempt("open", { folder: list.folder.path, out });
  const button = html(
    "button",
    { class: "primary", onclick: busily(async () => (await list.settled()) && open()) },
    "Open this folder",
  );
  const list = new FolderList("Folder of images", () => ((out = null), render()));

  function render() {
    const { folder } = list;
    summary.textContent = describe(folder);
    results.title = results.textContent = folder.out ? `Results go to ${out ?? folder.out}` : "";
    change.hidden = !folder.out;
    button.className = folder.images || folder.results ? "primary" : "";
  }

  async function chooseOut() {
    const place = new FolderList("Folder for the results", () => {});
    const name = html("input", {
      type: "text",
      class: "spring",
      "aria-label": "New folder",
      value: list.folder.out.split(/[\\/]/).at(-1),
    });
    const buttons = html(
      "div",
      { class: "row" },
      "In a folder named",
      name,
      closer("Cancel"),
      closer("Choose", "yes", { class: "primary" }),
    );
    const { closed } = dialog("Where should the results go?", { class: "chooser" }, place.element, buttons);
    place.show(list.folder.parent ?? list.folder.path);
    if ((await closed) && (await place.settled()))
      out = [place.folder.path.replace(/[\\/]$/, ""), name.value.trim()].join(place.folder.separator);
    render();
  }

  const help = html(
    "p",
    { class: "quiet" },
    "Keep each specimen's images in one folder. To open a whole study, choose the folder that contains those folders.",
  );
  const outcome = html("div", { class: "outcome" }, summary, html("div", { class: "row" }, results, change));
  return chooser("Open your images", help, list, outcome, button);
}

function chooser(title, help, list, ...foot) {
  const parts = [html("h2", {}, title), help, list.element, html("div", { class: "row" }, foot)];
  return { list, element: html("section", { class: "card chooser" }, parts) };
}

function relinker(attempt) {
  const summary = html("strong", { class: "outcome" });
  const list = new FolderList("Folder of images", () => (summary.textContent = describe(list.folder)));
  const relink = busily(async () => (await list.settled()) && attempt("relink", { folder: list.folder.path }));
  const said = notice(
    `The images were in ${app.study.folder}. Choose the folder where they are now. Your lengths and your review are safe.`,
  );
  const button = html("button", { class: "primary", onclick: relink }, "They are in this folder");
  return chooser("The images have moved", said, list, summary, button);
}

function sample(attempt) {
  const open = (kind) => busily(() => attempt("sample", { kind }));
  return titled(
    "Try the sample",
    html("p", { class: "quiet" }, "Simulated replicas of three aluminium specimens. You work on your own copy."),
    html(
      "div",
      { class: "row wrap" },
      html("button", { onclick: open("study") }, "Open the sample study"),
      html(
        "button",
        { onclick: open("images"), title: "The sample without its scales and tests, for the tutorial" },
        "Open only its images",
      ),
    ),
  );
}

function table(attempt) {
  async function send() {
    const [chosen] = file.files;
    if (chosen) await attempt("table", chosen, { name: chosen.name });
    file.value = "";
  }

  const file = html("input", { type: "file", accept: ".csv,.tsv,.txt,.xlsx,.xlsm", hidden: true, onchange: send });
  return titled(
    "Start from a table",
    html("p", { class: "quiet" }, "Crack lengths against cycles, da/dN against ΔK, or S-N tests, in Excel or CSV."),
    html("div", {}, html("button", { onclick: () => file.click() }, "Open a table …"), file),
  );
}

function recent(studies, attempt) {
  const line = ({ title, folder, out }) => {
    const forget = busily(async () => (await post("forget", { folder, out }), item.remove()));
    const item = html(
      "li",
      { class: "row" },
      html(
        "button",
        { class: "plain study", title: folder, onclick: busily(() => attempt("open", { folder, out })) },
        html("b", { class: "clip" }, title),
        html("small", { class: "clip" }, folder),
      ),
      html(
        "button",
        {
          class: "plain quiet",
          "aria-label": `Forget ${title}`,
          title: "Remove this study from the list. No file is deleted.",
          onclick: forget,
        },
        "×",
      ),
    );
    return item;
  };
  const list = studies.length
    ? html("ul", {}, studies.map(line))
    : html("p", { class: "quiet" }, "The studies that you open will be listed here.");
  return html("section", { class: "card stack recent" }, html("h2", {}, "Recent studies"), list);
}
