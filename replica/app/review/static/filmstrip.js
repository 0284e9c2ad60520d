// The replicas of the series in a row, each with its state.

import { $, colour, count, html, plural } from "./dom.js";
import { drawCloseUp, hunted, jump } from "./scan.js";
import { request } from "./shell/api.js";
import { frames, open, store } from "./store.js";
import { idle, onTile } from "./tiles.js";

const TICKS = { accepted: "✓", edited: "✎", manual: "✎", excluded: "⊘", unreadable: "✕" };

const cells = new Map();
const waiting = new Set(); // in view, but without a picture
let [lastView, lastOrder, lastId, lastHunted, fetching] = [];

const observer = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) waiting[isIntersecting ? "add" : "delete"](target.dataset.id);
    fetchPictures();
  },
  { root: $("strip"), rootMargin: "200px" },
);

/** One at a time, and after the large view's tiles: each costs the server a whole image. */
async function fetchPictures() {
  if (fetching) return;
  fetching = true;
  for (const id of waiting) {
    while (!idle()) await new Promise((resolve) => setTimeout(resolve, 60));
    const cell = cells.get(id);
    waiting.delete(id);
    observer.unobserve(cell.button);
    try {
      cell.picture = await createImageBitmap(await (await request(`images/${id}/thumbnail`)).blob());
      paint(cell);
    } catch {
      // The large view says why, when the image is opened.
    }
  }
  fetching = false;
}

function paint({ canvas, picture, frame }) {
  const context = canvas.getContext("2d");
  context.reset();
  if (!picture || (store.view.scan && drawCloseUp(context, frame))) return;
  const [width, height] = frame.size;
  const scale = Math.max(canvas.width / width, canvas.height / height);
  context.setTransform(scale, 0, 0, scale, (canvas.width - scale * width) / 2, (canvas.height - scale * height) / 2);
  context.drawImage(picture, 0, 0, width, height);
  for (const [x, y] of frame.outline ?? []) context.lineTo(x, y);
  Object.assign(context, { lineWidth: 3 / scale, lineCap: "round", strokeStyle: colour(frame.main?.status ?? "auto") });
  context.stroke();
}

function cellOf(frame) {
  if (!cells.has(frame.id)) {
    const onclick = () => (store.view.scan ? jump(hunted(), frame.id) : open(frame.id));
    const button = html("button", { class: "frame", "data-id": frame.id, onclick });
    cells.set(frame.id, { button, item: html("li", {}, button), canvas: html("canvas", { width: 180, height: 120 }) });
    if (frame.status !== "unreadable") observer.observe(button);
  }
  const cell = cells.get(frame.id);
  const look = JSON.stringify([frame.file, frame.status, frame.flags, frame.flagged_cracks, frame.outline]);
  cell.frame = frame;
  cell.button.ariaCurrent = String(frame === store.frame);
  if (look === cell.look) return cell.item;
  cell.look = look;
  const flags = frame.flags.map((flag) => `${flag.text}. ${flag.why}`);
  const others = !flags.length && frame.flagged_cracks > 0;
  cell.button.dataset.status = frame.status;
  cell.button.title = [
    frame.file,
    ...(others ? [`${plural(frame.flagged_cracks, "smaller crack")} flagged`] : flags),
  ].join("\n");
  cell.button.replaceChildren(
    cell.canvas,
    html("span", { class: "caption" }, count(frame.cycles), html("span", { class: "tick" }, TICKS[frame.status])),
  );
  if (flags.length || others) cell.button.append(html("span", { class: others ? "flag minor" : "flag" }, "!"));
  paint(cell);
  return cell.item;
}

$("strip").addEventListener("wheel", (event) => ($("strip").scrollLeft += event.deltaY), { passive: true });

const paintCloseUps = () => store.view?.scan && frames().forEach(({ id }) => cells.has(id) && paint(cells.get(id)));
onTile(paintCloseUps);

export function renderFilmstrip() {
  if (hunted() !== lastHunted) paintCloseUps();
  lastHunted = hunted();
  if (store.view === lastView && store.order === lastOrder) return;
  const items = frames().map(cellOf);
  paintCloseUps();
  const strip = $("strip");
  if (items.length !== strip.children.length || items.some((item, place) => item !== strip.children[place])) {
    strip.replaceChildren(...items);
  }
  if (store.frame.id !== lastId || store.order !== lastOrder) {
    cells.get(store.frame.id).item.scrollIntoView({ inline: "center", block: "nearest" });
  }
  [lastView, lastOrder, lastId] = [store.view, store.order, store.frame.id];
}
