// Aligning two replicas by hand: they are shown side by side, and the person clicks the same marks on both.

import { $, colour, count, html, say, toast } from "./dom.js";
import { between } from "./geometry.js";
import { label, ring } from "./overlay.js";
import { decide, store } from "./store.js";
import { onTile } from "./tiles.js";
import { Viewer } from "./viewer.js";

const LEAST = 3;

/** The replicas that this one is not tied to, the nearest in the series first. */
export function untied() {
  const { images } = store.view;
  const away = (frame) => Math.abs(images.indexOf(frame) - images.indexOf(store.frame));
  return images
    .filter((frame) => frame !== store.frame && frame.status !== "unreadable" && !between(frame, store.frame))
    .sort((a, b) => away(a) - away(b));
}

const message = html("p", { role: "status" });
const others = html("select", { "aria-label": "The other replica", onchange: () => begin() });
const title = html("span");
const confirm = html("button", { type: "button", class: "primary", onclick: align }, "Align");
let clicked = []; // the side of each mark, in order

function pane() {
  const side = { frame: null, points: [], element: html("div", { class: "viewer" }) };
  const decorate = (context, viewer) =>
    side.points.map(viewer.toScreen).forEach(([x, y], place) => {
      ring(context, [x, y], 7, colour("flag"));
      label(context, String(place + 1), [x, y - 20], colour("flag"));
    });
  side.viewer = new Viewer(side.element, decorate, () => side.frame);
  side.viewer.listen({
    clicked(point) {
      side.points.push(point);
      clicked.push(side);
      render();
    },
  });
  return side;
}

const sides = [pane(), pane()];
onTile(() => $("dialog").open && sides.forEach((side) => side.viewer.redraw()));

function render(fault = "") {
  const [here, there] = sides.map((side) => side.points.length);
  confirm.disabled = here !== there || here < LEAST;
  const next =
    here !== there
      ? `Now click mark ${Math.min(here, there) + 1} on the ${here < there ? "left" : "right"}.`
      : here < LEAST
        ? `Click mark ${here + 1} of ${LEAST}: a pit, a grain corner or a kink in the crack. Keep the marks far apart.`
        : "Add more marks for a closer fit, or press Align.";
  say(message, fault || `${next} Zoom with the mouse wheel, and drag to move the image.`);
  message.className = fault ? "bad" : "quiet";
  for (const side of sides) side.viewer.redraw(false);
}

function takeBack() {
  clicked.pop()?.points.pop();
  render();
}

function begin() {
  sides[0].frame = store.frame;
  sides[1].frame = store.view.images.find((frame) => frame.id === others.value);
  clicked = [];
  for (const side of sides) {
    side.points = [];
    side.viewer.resize();
    side.viewer.fit();
  }
  render();
}

async function align() {
  const action = { name: "align", other: sides[1].frame.file, here: sides[0].points, there: sides[1].points };
  confirm.disabled = true;
  if (await decide(action, { onRefusal: render })) $("dialog").close();
}

export function askLandmarks() {
  const choices = untied();
  if (!choices.length) return toast("This replica is already aligned with all the others.");
  const words = (frame) => `${count(frame.cycles)} cycles · ${frame.file}`;
  title.textContent = words(store.frame);
  others.replaceChildren(...choices.map((frame) => html("option", { value: frame.id }, words(frame))));
  const buttons = [
    html("button", { type: "button", onclick: takeBack }, "Remove the last mark", html("kbd", {}, "Backspace")),
    html("button", { type: "button", onclick: () => $("dialog").close() }, "Cancel"),
    confirm,
  ];
  $("dialog").replaceChildren(
    html(
      "form",
      { class: "landmarks", onkeydown: ({ key }) => key === "Backspace" && takeBack() },
      html("h2", { tabindex: -1, autofocus: true }, "Align by landmarks"),
      html("div", { class: "pair" }, title, others, sides[0].element, sides[1].element),
      message,
      html("div", { class: "row" }, buttons),
    ),
  );
  $("dialog").onclose = null;
  $("dialog").showModal();
  begin();
}
