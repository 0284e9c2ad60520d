// Scales from the burnt-in bars. The server sorts the images by their bars' labels, and the person types each label once.

import { html, plural } from "../dom.js";
import { address, get, pause, post } from "../shell/api.js";
import { lengthUm, rounded } from "../shell/numbers.js";
import { closer, dialog, fill, notice, spring, tell } from "../shell/parts.js";
import { scaled } from "./gauge.js";

const POLL_MS = 250;
const SHORT_PX = 100;
const AGREEMENT = 0.01;

export async function readBars(draft) {
  const lacking = draft.lacking("um_per_px");
  const images = new Map((lacking.length ? lacking : draft.used()).map((image) => [image.id, image]));
  let search = await post("setup/bars", { images: [...images.keys()] });
  const progress = html("progress", { max: images.size, value: 0 });
  const said = html("p", { class: "quiet" });
  const list = html("div", { class: "groups stack" }, progress);
  const apply = html("button", { class: "primary", value: "yes", disabled: true }, "Set the scales");
  const form = html(
    "form",
    { method: "dialog" },
    said,
    list,
    html("div", { class: "row" }, spring(), closer("Cancel"), apply),
  );
  const { element, closed } = dialog("Read the scale bars", { id: "bars" }, form);
  closed.then(() => search.groups || post("setup/bars", { images: [] }).catch(() => {}));

  try {
    while (!search.groups) {
      said.textContent = `Looking for the bar on each image: ${search.done} of ${images.size}.`;
      progress.value = search.done;
      await pause(POLL_MS);
      if (!element.open) return;
      search = await get("setup/bars");
    }
  } catch (error) {
    return fill(list, notice(error.message, "bad"));
  }

  const groups = [];
  const settle = () => {
    const count = groups.reduce((sum, group) => sum + (group.um ? group.members.length : 0), 0);
    apply.disabled = !count || groups.some((group) => group.wrong);
    apply.textContent = count ? `Set ${plural(count, "scale")}` : "Set the scales";
  };
  const add = (members, label) => {
    const group = labelGroup(draft, members, label, settle, (member) => group.element.after(add([member], "").element));
    groups.push(group);
    return group;
  };
  const found = search.groups.map(({ bars, label }) =>
    add(
      bars.map((bar) => ({ ...bar, image: images.get(bar.id) })),
      label ?? "",
    ),
  );
  const missed = search.missed.map((id) => images.get(id).name);
  const none = `No bar, or more than one, was found on ${missed.slice(0, 4).join(", ")}${missed.length > 4 ? ` and ${missed.length - 4} more` : ""}. In the sheet, click the image's small picture to set its scale.`;
  const read = search.groups.some(({ label }) => label);
  said.textContent = found.length
    ? `Replica found ${plural(found.length, "different label")}. ${read ? "Check" : "Type"} the length that each label shows. If a small picture shows another label, click it to separate it.`
    : "";
  fill(
    list,
    found.map((group) => group.element),
    missed.length > 0 && notice(none),
  );
  settle();
  list.querySelector("input")?.focus();
  list.addEventListener("keydown", (event) => {
    const inputs = [...list.querySelectorAll("input")];
    const next = event.key === "Enter" && inputs.includes(event.target) && inputs[inputs.indexOf(event.target) + 1];
    if (next) (event.preventDefault(), next.focus());
  });

  if (!(await closed)) return;
  const confirmed = groups
    .filter(({ um }) => um)
    .flatMap(({ um, members }) => members.map(({ image, px }) => scaled(image, um, px, "scale bar")));
  draft.set(...confirmed.flat());
  tell(`Set ${plural(confirmed.length, "scale")}.`);
}

function labelGroup(draft, members, label, changed, takeOut) {
  const group = { members, um: null, wrong: "" };
  const crop = ({ id, image }) =>
    html("img", {
      src: address(`setup/bars/${id}`),
      alt: `The bar of ${image.name}`,
      title: image.name,
      loading: "lazy",
    });
  const input = html("input", {
    type: "text",
    value: label,
    autocomplete: "off",
    "aria-label": `The label on ${members[0].image.name}`,
    oninput: render,
  });
  const [result, doubts, others] = [html("output"), html("small", { class: "due" }), html("div", { class: "others" })];

  function other(member) {
    const onclick = () => (members.splice(members.indexOf(member), 1), button.remove(), takeOut(member), render());
    const button = html("button", { type: "button", tabindex: -1, onclick }, crop(member));
    return button;
  }

  function render() {
    try {
      Object.assign(group, { um: input.value.trim() ? lengthUm(input.value) : null, wrong: "" });
    } catch (error) {
      Object.assign(group, { um: null, wrong: error.message });
    }
    const [{ px }] = members;
    const scale = group.um ? html("b", {}, `${rounded(group.um / px, 4)} µm/px `) : null;
    fill(result, scale, html("span", { class: "quiet" }, `${px.toFixed(1)} px, on ${plural(members.length, "image")}`));
    const before = ({ image }) => draft.value(["images", image.name, "um_per_px"]);
    const differing = members.filter(
      (member) => group.um && before(member) && Math.abs(group.um / member.px / before(member) - 1) > AGREEMENT,
    );
    input.setAttribute("aria-invalid", Boolean(group.wrong));
    doubts.textContent = [
      group.wrong,
      px < SHORT_PX && `The bar is short, so an error of one pixel changes the scale by ${(100 / px).toFixed(1)}%.`,
      members.find(({ doubt }) => doubt)?.doubt,
      differing.length > 0 &&
        `This differs from the current scale of ${plural(differing.length, "image")}: ${differing[0].image.name} has ${before(differing[0])}.`,
    ]
      .filter(Boolean)
      .join(" ");
    changed();
  }

  fill(others, members.slice(1).map(other));
  render();
  const answer = html(
    "div",
    { class: "stack" },
    html("div", { class: "row" }, input, "µm", spring(), result),
    doubts,
    others,
  );
  group.element = html("section", { class: "group" }, crop(members[0]), answer);
  return group;
}
