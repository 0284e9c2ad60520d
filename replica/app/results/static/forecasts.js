// When each running specimen will fail, and when to take its next replica.

import { html } from "../dom.js";
import { fill, worded } from "../shell/parts.js";

export function forecastCard() {
  const element = html("section", { class: "card stack", id: "forecast" });

  /** @param {string[][]} forecasts For each specimen: a heading, the result, and what it rests on. */
  function update(forecasts) {
    /** @param {string[]} lines */
    const ofSpecimen = ([heading, ...lines]) =>
      html(
        "div",
        {},
        html("h3", {}, heading),
        lines.slice(0, -1).map((line) => html("p", {}, html("b", {}, line))),
        html("p", { class: "quiet" }, worded(lines.at(-1))),
      );
    fill(element, html("h2", {}, "Forecast"), forecasts.map(ofSpecimen));
    element.hidden = !forecasts.length;
  }

  return { element, update };
}
