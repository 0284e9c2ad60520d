// What was measured by hand: Fiji's ROIs as traces, and the comparison of any manual lengths with Replica's.

import { html } from "../dom.js";
import { address, post } from "../shell/api.js";
import { closer, dialog, fill, notice } from "../shell/parts.js";

const PLOTS = { "bland-altman": "Bland-Altman plot", "one-to-one": "1:1 plot", detection: "Probability of detection" };

/**
 * A dialog that sends the files that the person chooses, or none, and shows the answer.
 * @param {{title: string, help: string, without: string, path: string, query?: object}} what
 * @param {() => Element | undefined} then is called when that has worked, and may give more to show
 */
function sending({ title, help, without, path, query }, then) {
  const said = html("div", { class: "stack" });
  const chooser = html("input", { type: "file", multiple: true, hidden: true, onchange: () => send(chooser.files) });

  /** @param {Iterable<File>} files */
  async function send(files) {
    const form = new FormData();
    for (const file of files) form.append("files", file);
    fill(said, html("p", {}, "Working …"));
    try {
      const { told } = await post(path, form, query);
      fill(said, html("p", {}, told.join(" ")), then());
    } catch (error) {
      fill(said, notice(/** @type {Error} */ (error).message, "bad"));
    }
    chooser.value = "";
  }

  const buttons = [
    closer("Close"),
    html("button", { onclick: () => send([]) }, without),
    html("button", { class: "primary", onclick: () => chooser.click() }, "Choose files …"),
  ];
  dialog(title, { class: "teach" }, html("p", { class: "quiet" }, help), said, html("div", { class: "row" }, buttons), chooser);
}

/** @param {string} image the one on show @param {() => unknown} reload */
export function importRois(image, reload) {
  const help =
    "Each line in a .roi or RoiSet.zip file becomes a manual trace. Name each file after its image, as in S1_N5000.zip. " +
    "A single file with another name goes on the current image. You can undo the import.";
  const what = { title: "Import ROIs from Fiji", help, without: "Import all from the study's folder", path: "rois", query: { image } };
  sending(what, () => void reload());
}

export function validate() {
  const help =
    "Compare the automatic lengths with your own: blind readings, a table of lengths, ROIs or masks. Name ROIs and masks " +
    "after their images, as in S1_N5000.png. The result is added to the methods paragraph, and saved in the folder “comparison”.";
  const plot = (/** @type {string[]} */ [name, alt]) =>
    html("img", { src: address(`comparison/${name}`, { at: Date.now() }), alt });
  const what = { title: "Validate", help, without: "Use the blind readings", path: "comparison" };
  sending(what, () => html("div", { class: "plots" }, Object.entries(PLOTS).map(plot)));
}
