// The few questions that need typing or choosing.

import { $, html, plural, toast } from "./dom.js";
import { number } from "./shell/numbers.js";
import { choice as select } from "./shell/parts.js";
import { decide, store } from "./store.js";

/** Resolves to the form's values, or to null if it is dismissed. */
export function ask(title, content, confirm = "Set") {
  const dialog = $("dialog");
  const close = html("button", { type: "button", onclick: () => dialog.close() }, confirm ? "Cancel" : "Close");
  const submit = confirm && html("button", { class: "primary", value: "yes" }, confirm);
  const form = html(
    "form",
    { method: "dialog" },
    html("h2", {}, title),
    content,
    html("div", { class: "row" }, close, submit),
  );
  dialog.replaceChildren(form);
  dialog.returnValue = "";
  dialog.showModal();
  dialog.scrollTop = 0;
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue === "yes" ? Object.fromEntries(new FormData(form)) : null);
  });
}

const choice = (name, label, options) => select({ name, "aria-label": label }, options);

/** It takes a number as the other screens do. */
function numberField(name, label, value = "") {
  function oninput({ target }) {
    try {
      number(target.value);
      target.setCustomValidity("");
    } catch (error) {
      target.setCustomValidity(error.message);
    }
  }
  return html("input", { type: "text", name, value, required: true, autocomplete: "off", "aria-label": label, oninput });
}

const across = ([from, to]) => [to[0] - from[0], (to[1] - from[1]) * store.frame.aspect];

export async function askScale(points) {
  const pixels = Math.hypot(...across(points));
  const shrinkage = store.view.shrinkage_percent;
  const answer = await ask("Set the scale", [
    html("p", { class: "quiet" }, `The points are ${pixels.toFixed(1)} pixels apart. What is the real distance?`),
    html(
      "div",
      { class: "row" },
      numberField("length", "Distance"),
      choice("unit", "Unit", [
        [1, "µm"],
        [1000, "mm"],
      ]),
    ),
    choice("scope", "Which images get this scale", [
      ["specimen", "For this specimen's images at the same scale"],
      ["study", "For all the study's images at the same scale"],
      ["image", "For this image only"],
    ]),
    shrinkage !== 0 &&
      html(
        "label",
        {},
        html("input", { type: "checkbox", name: "shrunk", checked: true }),
        ` Add the ${shrinkage}% for replica shrinkage`,
      ),
  ]);
  if (!answer) return;
  const length_um = number(answer.length) * Number(answer.unit);
  if (!(length_um > 0)) return toast("The distance must be more than zero.", { bad: true });
  await decide({ name: "scale", points, length_um, scope: answer.scope, on_surface: !answer.shrunk });
}

export async function askLoadAxis(points) {
  const [dx, dy] = across(points);
  const degrees = ((Math.atan2(-dy, dx) * 180) / Math.PI + 360) % 180;
  const others = plural(store.view.images.length - 1, "other replica");
  const answer = await ask("Set the load axis", [
    html(
      "p",
      { class: "quiet" },
      `The angle is anticlockwise from horizontal in the original image, so 90 is vertical. It is also applied to the ${others}.`,
    ),
    html("div", { class: "row" }, numberField("degrees", "Degrees", degrees.toFixed(1)), "degrees"),
  ]);
  if (answer) await decide({ name: "load axis", degrees: number(answer.degrees) });
}

export async function askName() {
  const crack = store.selected;
  const elsewhere = new Set(store.view.images.flatMap((frame) => Object.keys(frame.lengths)));
  const free = [...elsewhere].filter((name) => !(name in store.frame.lengths));
  const answer = await ask(`Which crack is ${crack} on this replica?`, [
    choice("to", "Crack", [...free.map((name) => [name, `${name} of the other replicas`]), ["", "A new crack"]]),
  ]);
  if (answer) await decide({ name: "rename", crack, to: answer.to || null });
}
