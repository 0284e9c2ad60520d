// A specimen's load steps, as study.toml holds them and as they are typed: "450 from 20000; 550 R=0.1 from 60000".

import { cycles, number, positive } from "../shell/numbers.js";

/** @typedef {Record<string, number>} Step */

/** What each key of a step is called in the text. */
const WORDS = {
  stress_range_mpa: "range",
  stress_amplitude_mpa: "amplitude",
  stress_max_mpa: "maximum",
  load_range_kn: "load",
  strain_range: "strain range",
  strain_amplitude: "strain amplitude",
};
const STEP = /^([a-z ]*?)\s*(\d.*?)?\s*(?:MPa|kN)?\s*(?:R\s*=\s*(\S+))?\s+from\s+(.+?)(?:\s*cycles)?$/i;

/** @param {Step[]} steps */
export function stepsText(steps) {
  /** @param {Step} step */
  const text = (step) => [
    ...Object.entries(WORDS).flatMap(([key, word]) => (key in step ? [word, step[key]] : [])),
    ...("load_ratio" in step ? [`R=${step.load_ratio}`] : []),
    "from",
    step.from_cycles,
  ];
  return steps.map((step) => text(step).join(" ")).join("; ");
}

/**
 * @param {string} typed
 * @param {string} usualKey what a number with no word before it is
 * @returns {Step[]}
 */
export function readSteps(typed, usualKey) {
  const parts = typed.split(";").filter((part) => part.trim());
  const steps = parts.map((part) => {
    const [, word, size, ratio, count] = part.trim().match(STEP) ?? [];
    const key = word ? Object.entries(WORDS).find(([, own]) => own === word.toLowerCase())?.[0] : usualKey;
    if (!(key && count && (size || ratio)))
      throw new Error("Write each new load and the cycle count at which it starts, such as: 450 from 20000; 550 R=0.1 from 60000.");
    return {
      from_cycles: cycles(count),
      ...(size ? { [key]: positive(size) } : {}),
      ...(ratio ? { load_ratio: number(ratio) } : {}),
    };
  });
  return steps.sort((one, other) => one.from_cycles - other.from_cycles);
}
