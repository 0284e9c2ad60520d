// Review's Teach button: learning from the decisions, and showing what that would change.

import { html, microns, svg, toast } from "../dom.js";
import { address, get, pause, post } from "../shell/api.js";
import { busily, closer, dialog, fill, worded } from "../shell/parts.js";

const POLL_MS = 400;

/**
 * @typedef {{file: string, id: string, size_px: number[], gone: number, new: number, gone_px: number[][][],
 *   new_px: number[][][], longest_um: number, longest_after_um: number}} Change
 * @typedef {{state: string, progress: ?[string, number, number], told: string[], changes: Change[], taught: boolean,
 *   others: Record<string, string>}} Standing
 */

/** An image with the traces that would go, and those that would be added. @param {Change} change */
function changed(change) {
  const [width, height] = change.size_px;
  const lines = (/** @type {"gone" | "new"} */ kind) =>
    change[`${kind}_px`].map((points) => svg("polyline", { class: kind, points: points.join(" ") }));
  const picture = svg("image", { href: address(`images/${change.id}/thumbnail`), width, height });
  return html(
    "figure",
    {},
    svg("svg", { viewBox: `0 0 ${width} ${height}` }, picture, lines("gone"), lines("new")),
    html("figcaption", { class: "clip" }, change.file),
    html("small", {}, `${change.gone} removed, ${change.new} added`),
    html("small", {}, `Longest crack: ${microns(change.longest_um)} → ${microns(change.longest_after_um)} µm`),
  );
}

export async function teach() {
  const [said, pictures, buttons] = ["stack", "changes", "row"].map((name) => html("div", { class: name }));
  const { element, closed } = dialog("Teach", { class: "teach" }, said, pictures, buttons);

  /** @param {string} label @param {{step: string, recipe?: string}} step */
  function button(label, step, primary = false) {
    const onclick = busily(async () => {
      await post("teach", step);
      element.close("taken");
      toast("The images are being measured again. Your decisions are kept.");
    });
    return html("button", { onclick, class: primary && "primary" }, label);
  }

  /** @param {Standing} now */
  function show({ state, progress, told, changes, taught, others }) {
    const [step, done, total] = progress ?? ["Starting", 0, 0];
    const words = state === "running" ? [`${step} …${total > 1 ? ` ${done} of ${total}` : ""}`] : told;
    const key = changes.length > 0 && "Red traces would be removed, and green ones would be added. Your own decisions are kept.";
    fill(said, [...words, key].map((text) => text && html("p", {}, worded(text))));
    if (element.dataset.state === state) return;
    element.dataset.state = state;
    fill(pictures, changes.map(changed));
    fill(
      buttons,
      taught && button("Undo the last lesson", { step: "take back" }),
      Object.entries(others).map(([recipe, title]) => button(`Use the lesson of ${title}`, { step: "adopt", recipe })),
      closer("Cancel"),
      state === "done" && button("Use this lesson", { step: "use" }, true),
    );
  }

  const failed = (/** @type {Error} */ error) => ({ state: "failed", told: [error.message], changes: [], others: {} });
  let now = await post("teach", { step: "start" }).catch(failed);
  while (element.open) {
    show(now);
    if (now.state !== "running") break;
    await pause(POLL_MS);
    now = await get("teach").catch(failed);
  }
  if ((await closed) !== "taken") await post("teach", { step: "drop" }).catch(failed);
}
