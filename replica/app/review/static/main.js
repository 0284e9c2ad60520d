// The review screen starts here.

import { renderControls } from "./controls.js";
import { $ } from "./dom.js";
import { renderFilmstrip } from "./filmstrip.js";
import { renderPanel } from "./panel.js";
import { renderPlot } from "./plot.js";
import { watch } from "./shell/api.js";
import { renderScan } from "./scan.js";
import { router } from "./shell/rail.js";
import { renderStage } from "./stage.js";
import { renderStanding } from "./standing.js";
import { keepInTouch, open, settled, store, update } from "./store.js";

watch(() => {
  if (!store.view || !store.reviewing) return;
  renderControls();
  renderStanding();
  renderPanel();
  renderStage();
  renderScan();
  renderFilmstrip();
  renderPlot();
});
let lastStudy = null;

/** It opens where the address says, or else where it was left. */
export async function showReview(leaving) {
  const asked = new URLSearchParams(location.hash.slice(1));
  if (store.study.id !== lastStudy) update({ view: null, frame: null, selected: null, order: null, blind: false });
  lastStudy = store.study.id;
  router.mayLeave = () => (document.activeElement?.blur(), settled());
  leaving.addEventListener("abort", () => {
    $("dialog").close();
    update({ reviewing: false, blinking: false, points: [] });
  });
  Object.assign(store, { reviewing: true, blind: store.blind || asked.has("blind") });
  open(asked.get("image") ?? store.frame?.id);
  await keepInTouch(leaving);
}
