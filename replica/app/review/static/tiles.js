// Fetching and drawing an image in squares, each at about the size at which it is seen.

import { boxInView, magnification } from "./geometry.js";
import { request } from "./shell/api.js";

const TILE = 512; // as in pictures.py
const KEPT = 300;
const AT_ONCE = 3; // leaves connections free for decisions

const tiles = new Map(); // the most recently used last
const wishes = new Map(); // what each viewer lacks at present
const failures = new Map();
let fetching = 0;
const listeners = [];

export const onTile = (listener) => listeners.push(listener);
export const failure = (frame) => failures.get(frame.id);
export const forgetFailures = () => failures.clear();
export const idle = () => fetching === 0;

const coarsest = ({ size }) => Math.max(0, Math.ceil(Math.log2(Math.max(...size) / TILE)));

/** Whether there is anything of the image to see yet. */
export const visible = (frame) => Boolean(tiles.get(`${frame.id}/${coarsest(frame)}/0/0`));

function fetchMore() {
  const later = (who) => (typeof who === "string" ? 1 : 0);
  for (const [, keys] of [...wishes].sort((a, b) => later(a[0]) - later(b[0]))) {
    for (const key of keys) {
      if (fetching >= AT_ONCE) return;
      if (!tiles.has(key) && !failures.has(key.split("/")[0])) fetchTile(key);
    }
  }
}

async function fetchTile(key) {
  fetching++;
  tiles.set(key, null);
  try {
    tiles.set(key, await createImageBitmap(await (await request(`images/${key}`)).blob()));
  } catch (error) {
    tiles.delete(key);
    failures.set(key.split("/")[0], error.message);
  }
  for (const [old, bitmap] of tiles) {
    if (tiles.size <= KEPT) break;
    bitmap?.close();
    tiles.delete(old);
  }
  fetching--;
  wishes.forEach((keys, who) =>
    wishes.set(
      who,
      keys.filter((wished) => wished !== key),
    ),
  );
  fetchMore();
  for (const listener of listeners) listener();
}

/** The tiles that cover a canvas, from the one of the whole image down to the sharpest that is needed. */
function covering(frame, matrix, { width, height }) {
  const box = boxInView(matrix, width, height);
  const finest = Math.min(coarsest(frame), Math.max(0, Math.floor(0.3 - Math.log2(magnification(matrix)))));
  const levels = [];
  for (let level = coarsest(frame); level >= finest; level--) {
    const side = TILE * 2 ** level;
    const span = (low, high, size) => [
      Math.floor(Math.max(low, 0) / side),
      Math.floor(Math.min(high + 1, size - 1) / side),
    ];
    const [left, right] = level === coarsest(frame) ? [0, 0] : span(box.left, box.right, frame.size[0]);
    const [top, bottom] = level === coarsest(frame) ? [0, 0] : span(box.top, box.bottom, frame.size[1]);
    const squares = [];
    for (let row = top; row <= bottom; row++) {
      for (let column = left; column <= right; column++) {
        squares.push({
          key: `${frame.id}/${level}/${column}/${row}`,
          x: column * side,
          y: row * side,
          step: 2 ** level,
        });
      }
    }
    levels.push(squares);
  }
  return levels;
}

function wish(who, levels) {
  wishes.set(
    who,
    [...levels[0], ...levels.at(-1)].map(({ key }) => key).filter((key) => !tiles.has(key)),
  );
  fetchMore();
}

/** Fetch what a view will need, behind all that is needed now. `purpose` names the wish that this one replaces. */
export const prefetch = (purpose, frame, matrix, canvas) => wish(purpose, covering(frame, matrix, canvas));

/** Draw an image under a matrix from its pixels to the canvas's. Tells whether it is as sharp as it will be. */
export function drawImage(context, frame, matrix) {
  const levels = covering(frame, matrix, context.canvas);
  wish(context, levels);
  const sharp = levels.at(-1).every(({ key }) => tiles.get(key));
  context.setTransform(matrix);
  for (const { key, x, y, step } of sharp ? levels.at(-1) : levels.flat()) {
    const bitmap = tiles.get(key);
    if (!bitmap) continue;
    tiles.delete(key);
    tiles.set(key, bitmap);
    const [width, height] = [bitmap.width * step, bitmap.height * step];
    // The smoothed edges of turned tiles would let the ground show through as a line, just like a crack.
    context.globalCompositeOperation = sharp ? "lighter" : "source-over";
    context.drawImage(bitmap, x - 0.5, y - 0.5, width, height);
  }
  return sharp;
}
