// The keys of study.toml that the forms offer, with their wording and how what is typed is read.

import { OPTIONS } from "../shell/declared.js";
import { cycles, lengthUm, number, positive } from "../shell/numbers.js";

export const text = (typed) => typed.trim();

export function ratio(typed) {
  const value = number(typed);
  if (value >= 1) throw new Error("R is the minimum stress divided by the maximum stress. It must be below 1.");
  return value;
}

/** The field of a declared option, in a part of the form. */
function declared(name, group, read) {
  const { label, unit, help, otherwise, study } = OPTIONS[name];
  const [key, table] = study.split(".").reverse();
  return { [key]: { group, table, label, unit, read, help: otherwise ? `If left empty: ${otherwise}.` : help } };
}

/** By key. `group` is the part of the form, `table` the table of study.toml that holds the key, if it is not the top. */
export const FIELDS = {
  material: { group: "material", label: "Material", read: text },
  ...declared("grain_um", "material", lengthUm),
  ...declared("final_um", "material", lengthUm),
  load_ratio: { ...declared("load_ratio", "material", ratio).load_ratio, help: "−1 is fully reversed." },
  title: { group: "more", label: "Title", read: text, help: "For the report." },
  notes: { group: "more", label: "Notes", read: text, help: "For the report." },
  ...declared("runout_cycles", "more", cycles),
  ...declared("long_crack_um", "more", lengthUm),
  ...declared("min_length_um", "more", lengthUm),
  ...declared("shrinkage_percent", "more", number),
  ...declared("name_pattern", "more", text),
  ...declared("threshold_mpa_sqrt_m", "limit", positive),
  ...declared("fatigue_limit_range_mpa", "limit", positive),
  ...declared("hardness_hv", "limit", positive),
  ...declared("sqrt_area_um", "limit", lengthUm),
};

/** The ways to state a specimen's loading. */
export const LOADINGS = {
  stress_range_mpa: "Stress range (MPa)",
  stress_amplitude_mpa: "Stress amplitude (MPa)",
  stress_max_mpa: "Maximum stress (MPa)",
  load_range_kn: "Load range, C(T) (kN)",
  strain_range: "Strain range (mm/mm)",
  strain_amplitude: "Strain amplitude (mm/mm)",
};
