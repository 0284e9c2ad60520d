"""A Paris phase as tables of da/dN against ΔK, for programs that take one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from replica.errors import ReplicaError
from replica.exports.other_programs import Constants, about_paris
from replica.growth.geometry import Geometry
from replica.growth.geometry_factors import newman_raju
from replica.growth.laws.bent_paris import bent_rate_at
from replica.growth.laws.paris import rate_at
from replica.growth.model import Evidence, Phase
from replica.tables.files.writers import csv_text

FILES = PLAIN, IN_ALL_UNITS, BY_DEPTH = "delta_k.txt", "delta_k.csv", "delta_k_depth.csv"
_ROWS = 40
_STEP = 1e-4  # a step in the rate has a row on each side, this share of the length away
_INCH_M, _KSI_MPA = 0.0254, 6.894757


def delta_k_tables(constants: Constants) -> dict[str, str]:
    """The files by name. Integrated over the phase's lengths, each gives the phase's cycles."""
    phase, geometry = constants.paris()
    evidence = constants.model.fit if constants.model else None
    if geometry.older_factors:
        raise ReplicaError("this model's ΔK has a geometry factor that has since been corrected. Fit it again.")
    lines, by_depth = about_paris(constants, phase, geometry), {}
    if evidence and evidence.delta_k_mpa_sqrt_m:
        delta_k = np.geomspace(*evidence.delta_k_mpa_sqrt_m, _ROWS)
        rows = pd.DataFrame({"delta_k": delta_k, "rate": _rates(phase, delta_k), "basis": "measured"})
    else:
        geometry.require_range(phase.from_um, phase.to_um, "--initial-um")
        rows = _along_the_crack(phase, geometry, evidence, constants.reference_mpa)
        lines += _about_the_life(constants, phase, geometry)
        if depth := _as_surface_crack(geometry):
            delta_k = depth.delta_k(rows["length_um"] * geometry.depth_per_length, rows["stress_mpa"])
            rate = rows["rate"] * geometry.depth_per_length / geometry.a_per_length
            by_depth = {BY_DEPTH: _in_all_units(rows.assign(delta_k=delta_k, rate=rate), depth)}
            lines.append(
                f"# Do not give these rows to a program that grows a surface crack by its depth. Use {BY_DEPTH}, "
                f"which is for a crack whose depth is {geometry.depth_per_length:g} times the measured length."
            )
    if (rows := rows[rows["rate"] > 0]).empty:  # programs take the logarithm of both columns
        raise ReplicaError("at this stress, the crack stays below the threshold. Give a higher --stress-range.")
    for _, own in rows.groupby(rows["basis"].ne(rows["basis"].shift()).cumsum()):
        basis, low, high = own["basis"].iloc[0], own["delta_k"].min(), own["delta_k"].max()
        lines.append(f"# From delta K = {low:.4g} to {high:.4g}, the rates are {basis}.")
    lines += ["# delta K is over the full stress range, its compressive part included."]
    lines += [
        "delta_k_mpa_sqrt_m\trate_m_per_cycle",
        *(f"{row.delta_k:.7g}\t{row.rate:.7e}" for row in rows.itertuples()),
    ]
    return {PLAIN: "\n".join([*lines, ""]), IN_ALL_UNITS: _in_all_units(rows, geometry)} | by_depth


def _rates(phase: Phase, delta_k: np.ndarray) -> np.ndarray:
    return (rate_at if phase.law.form == "paris" else bent_rate_at)(delta_k, **phase.law.values)


def _along_the_crack(phase: Phase, geometry: Geometry, evidence: Evidence | None, stress_mpa: float) -> pd.DataFrame:
    """The rates that the model uses, as a crack grows through the phase at one stress."""
    start_um = phase.from_um or phase.to_um / 1e4
    steps = np.outer([band[0] for band in phase.bands()], [1 - _STEP, 1 + _STEP]).ravel()
    ends_um = [evidence.shortest_um, evidence.longest_um] if evidence and not phase.ending else []
    lengths = np.unique(np.clip([*np.geomspace(start_um, phase.to_um, _ROWS), *steps, *ends_um], start_um, phase.to_um))
    rows = pd.DataFrame({"length_um": lengths, "stress_mpa": stress_mpa})
    tested = (evidence.lowest_mpa, evidence.highest_mpa or 0) if evidence and evidence.lowest_mpa else None
    if tested and len(phase.bands()) == 1:  # ΔK alone gives the rate, so the rows can serve the other stresses too
        lower, higher = np.geomspace(tested[0], stress_mpa, 5), np.geomspace(stress_mpa, tested[1], 5)
        first = pd.DataFrame({"length_um": start_um, "stress_mpa": lower[lower < stress_mpa * (1 - _STEP)]})
        last = pd.DataFrame({"length_um": phase.to_um, "stress_mpa": higher[higher > stress_mpa * (1 + _STEP)]})
        rows = pd.concat([first, rows, last], ignore_index=True)
    lengths, stresses = rows["length_um"].to_numpy(), rows["stress_mpa"].to_numpy()
    low, _, shares = np.array(phase.bands()).T
    share = shares[np.searchsorted(low, lengths, side="right") - 1]
    delta_k = geometry.delta_k(lengths, stresses)
    if (np.diff(delta_k) <= 0).any():
        raise ReplicaError("ΔK does not always rise with the length, so a table of ΔK cannot give this life.")
    basis = np.full(len(rows), "not from known tests", dtype=object)
    if evidence and tested:
        seen = geometry.delta_k([max(evidence.shortest_um, start_um), min(evidence.longest_um, phase.to_um)], tested)
        inside = (delta_k >= seen[0] * (1 - _STEP)) & (delta_k <= seen[1] * (1 + _STEP))
        basis = np.where(inside, "measured", "extrapolated").astype(object)
    basis[share != 1] = "raised for cracks that joined"
    basis[lengths > (phase.ending.from_um if phase.ending else np.inf)] = "fitted to the cycles to failure"
    return rows.assign(delta_k=delta_k, rate=_rates(phase, delta_k) / share, basis=basis)


def _about_the_life(constants: Constants, phase: Phase, geometry: Geometry) -> list[str]:
    assert constants.model
    stress, a_mm = constants.reference_mpa, geometry.a_per_length / 1000
    lines = [
        f"# At a stress range of {stress:g} MPa, the rows give {phase.cycles(stress):.0f} cycles from a = "
        f"{phase.from_um * a_mm:.6g} to {phase.to_um * a_mm:.6g} mm."
    ]
    if others := [other.cycles(stress) for other in constants.model.phases if other is not phase]:
        lines.append(f"# For the whole life, add {sum(others):.0f} cycles for the model's other phases.")
    if len(phase.bands()) > 1:
        lines.append("# The rows hold at that stress only. For another, export again with --stress-range.")
    return lines


def _as_surface_crack(geometry: Geometry) -> Geometry | None:
    """The geometry by which other programs would grow the deepest point. None if it is this one, or a through crack."""
    if geometry.kind == "newman-raju" and geometry.length_is != "depth":
        return replace(geometry, length_is="depth")
    if geometry.constant_y:
        return Geometry(length_is="depth", y=round(float(newman_raju(1.0, 0.0, 0.0, surface=False)), 4))
    return None


def _in_all_units(rows: pd.DataFrame, geometry: Geometry) -> str:
    delta_k, rate = rows["delta_k"], rows["rate"]
    columns = {
        "delta_k_mpa_sqrt_m": delta_k,
        "rate_m_per_cycle": rate,
        "delta_k_mpa_sqrt_mm": delta_k * 1000**0.5,
        "rate_mm_per_cycle": rate * 1000,
        "delta_k_ksi_sqrt_in": delta_k / (_KSI_MPA * _INCH_M**0.5),
        "rate_in_per_cycle": rate / _INCH_M,
        "basis": rows["basis"],
        "a_is": geometry.a_means.removeprefix("the "),
        "y": geometry.constant_y or geometry.kind,
    }
    return csv_text(pd.DataFrame(columns)[rate > 0])
