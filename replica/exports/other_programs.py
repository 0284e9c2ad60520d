"""A model's constants in the units and conventions of other programs. docs/export.md gives each conversion."""

from dataclasses import dataclass, replace
from math import isclose, isfinite, log10
from typing import Any

from replica.endurance.basquin import SNCurve
from replica.errors import ReplicaError
from replica.exports.strict_json import strict_json
from replica.growth.geometry import Geometry
from replica.growth.law import FittedLaw
from replica.growth.model import RATE_CURVE, Model, Phase
from replica.growth.prediction.intervals import stress_power
from replica.phrases import without_folders

VERSION = 1
_KNEE_CYCLES = 1e7
_EXAMPLE_MPA = 100.0


@dataclass(frozen=True)
class Constants:
    """What there is to hand over."""

    model: Model | None
    sn: SNCurve | None
    load_ratio: float | None
    stress_range_mpa: float | None = None  # for a file that holds one loading

    @property
    def warnings(self) -> list[str]:
        """The doubts about the model and the curve, which every export carries."""
        return [without_folders(doubt) for one in (self.model, self.sn) if one for doubt in one.warnings]

    @property
    def reference_mpa(self) -> float:
        """The stress range for a file that holds one loading."""
        evidence = self.model and self.model.fit
        return self.stress_range_mpa or (evidence and evidence.lowest_mpa) or _EXAMPLE_MPA

    @property
    def of_rates(self) -> bool:
        """Whether the model was fitted to a table of da/dN and ΔK, which says nothing of lengths or lives."""
        return bool(self.model and self.model.fit and self.model.fit.method == RATE_CURVE)

    def paris(self) -> tuple[Phase, Geometry]:
        """The phase that has a law of ΔK."""
        for phase in self.model.phases if self.model else ():
            if phase.law.geometry and self.model:
                self.model.require_full_range()
                return phase, phase.law.geometry
        raise ReplicaError("it needs a Paris law. Fit with --law paris and a stress.")

    def plain_paris(self) -> tuple[Phase, Geometry, list[str]]:
        """The Paris phase as a program can follow it that knows only C ΔK^m, with notes on how it keeps its life."""
        phase, geometry = self.paris()
        law, evidence = phase.law, self.model and self.model.fit
        if law.form != "paris":
            raise ReplicaError("this model's rates do not follow one Paris law. Use the format delta-k.")
        if law.threshold_mpa_sqrt_m:
            raise ReplicaError("that program's Paris law has no threshold. Use the format delta-k.")
        if evidence and self.of_rates and not {"initial_um", "final_um"} <= set(evidence.options):
            raise ReplicaError("a table of rates gives no crack lengths. Fit it with --initial-um and --final-um.")
        if not phase.from_um:
            raise ReplicaError("it cannot grow a crack from a length of 0. Fit with --initial-um.")
        geometry.require_range(phase.from_um, phase.to_um, "--initial-um")
        plain, notes = replace(phase, to_um=equivalent_end_um(phase), ending=None, joins=()), []
        if plain.to_um != phase.to_um:
            notes.append(
                f"The specimens failed sooner than this law predicts for {phase.to_um:g} um. To give the same life, "
                f"growth ends at a measured length of {plain.to_um:.5g} um."
            )
        elif (more := phase.cycles(1.0) / plain.cycles(1.0) - 1) > 5e-4:
            notes.append(
                f"The specimens lasted {more:.1%} longer than the law predicts, so its C of {law.c:.6g} is lowered to "
                "match."
            )
            plain = replace(plain, law=law.having(c=law.c / (1 + more)))
        return plain, geometry, notes

    def conventions(self) -> dict[str, Any]:
        lengths = {"length_is": self.model.length_is} if self.model else {}
        return lengths | {"load_ratio": "unknown" if self.load_ratio is None else self.load_ratio}

    def phase_curves(self) -> dict[str, tuple[float, float]]:
        """Each phase's cycles as N = N1 × range^-k, given as (k, N1); none unless every phase has such a curve."""
        if not self.model or self.model.stress == "strain" or self.of_rates:
            return {}
        curves = {}
        for phase in self.model.phases:
            stress = self.model.law_stress((self.model.fit and self.model.fit.lowest_mpa) or 200.0)
            k = stress_power(phase, phase.from_um, phase.to_um, stress)
            at_one = phase.cycles(self.model.law_stress(1.0))
            one_power = isclose(phase.cycles(stress), phase.cycles(1.0) * stress**-k, rel_tol=1e-6)
            if not one_power or phase.only_at_mpa or k <= 0 or not isfinite(at_one):
                return {}
            curves[phase.name] = round(k, 10), at_one
        return curves


def equivalent_end_um(phase: Phase) -> float:
    """Where a Paris law alone has used up the phase's cycles; `to_um` if that would lie beyond it."""
    from scipy.optimize import brentq

    def excess(end_um: float) -> float:
        return float(phase.law.cycles(phase.from_um, end_um, 1.0)) / phase.cycles(1.0) - 1

    return brentq(excess, phase.from_um, phase.to_um) if excess(phase.to_um) > 1e-6 else phase.to_um


def paris_sizes(phase: Phase, geometry: Geometry, per_um: float) -> tuple[float, float]:
    """The law's `a` at the ends of its phase."""
    return phase.from_um * geometry.a_per_length * per_um, phase.to_um * geometry.a_per_length * per_um


def _equivalent_y(phase: Phase, geometry: Geometry) -> float:
    """The constant Y that gives the same cycles across the phase, at any stress."""
    if geometry.constant_y:
        return geometry.constant_y
    plain = replace(phase.law, geometry=Geometry())
    ratio = plain.cycles(*paris_sizes(phase, geometry, 1.0), 1.0) / phase.law.cycles(phase.from_um, phase.to_um, 1.0)
    return float(ratio ** (1 / phase.law.m))


def _c_mm(law: FittedLaw) -> float:
    return law.c * 1000 ** (1 - law.m / 2)


def _json(constants: Constants, data: dict[str, Any], notes: list[str]) -> str:
    return strict_json(
        {"version": VERSION, **constants.conventions(), **data, "notes": notes, "warnings": constants.warnings}
    )


def py_fatigue(constants: Constants) -> dict[str, str]:
    """Keyword arguments for py_fatigue's ParisCurve and SNCurve."""
    data: dict[str, Any] = {}
    notes = ["Lengths are in mm, ΔK in MPa√mm and rates in mm/cycle. Every stress is a range."]
    try:
        phase, geometry, about_its_end = constants.plain_paris()
    except ReplicaError as error:
        if constants.of_rates and (law := constants.paris()[0].law).form == "paris" and not law.threshold_mpa_sqrt_m:
            data["paris_curve"] = {"slope": law.m, "intercept": _c_mm(law)}
            notes.append("paris_curve was fitted to a table of rates. It includes no Y. Give your own crack depths.")
        elif constants.sn or constants.phase_curves():
            notes.append(f"There is no paris_curve: {error}")
        else:
            raise ReplicaError(f"there is no S-N curve, and {error}") from error
    else:
        notes += about_its_end
        m, c_mm, y = phase.law.m, _c_mm(phase.law), _equivalent_y(phase, geometry)
        initial, final = paris_sizes(phase, geometry, 1e-3)
        data |= {
            "paris_curve": {"slope": m, "intercept": c_mm * y**m},
            "phase": phase.name,
            "a_is": geometry.a_means,
            "initial_depth": initial,
            "final_depth": final,
            "y": y,
            "intercept_without_y": c_mm,
        }
        notes.append(f"paris_curve gives the cycles of the phase {phase.name} only, from initial_depth to final_depth.")
        notes.append("The intercept includes y^slope, so use a geometry with Y = 1.")
        if not geometry.constant_y:
            notes.append(f"y replaces the {geometry.kind} factor, and is exact only between those two depths.")
    if sn := constants.sn:
        data["sn_curve"] = {"slope": sn.slope, "intercept": log10(sn.straight.cycles(0.5))}
        if sn.limit:
            data["sn_curve"]["endurance"] = sn.limit.knee_cycles
    if curves := constants.phase_curves():
        data["phase_sn_curves"] = {name: {"slope": k, "intercept": log10(n)} for name, (k, n) in curves.items()}
        notes.append("The cycles of all the phase_sn_curves add up to the growth model's life.")
    return {"py_fatigue.json": _json(constants, data, notes)}


def pylife(constants: Constants) -> dict[str, str]:
    """Wöhler curves, each ready to be made a pandas Series."""

    def straight(k: float, cycles: float, amplitude_mpa: float) -> dict[str, float]:
        return {"k_1": k, "ND": cycles, "SD": amplitude_mpa, "k_2": k}

    data: dict[str, Any] = {}
    notes = [
        "Every stress is an amplitude in MPa, half the range.",
        "Where k_2 equals k_1, no fatigue limit was fitted.",
    ]
    if sn := constants.sn:
        data["woehler"] = straight(sn.slope, _KNEE_CYCLES, float(sn.strength_mpa(_KNEE_CYCLES)))
        if sn.limit:
            data["woehler"] = {"k_1": sn.slope, "ND": sn.limit.knee_cycles, "SD": sn.limit.amplitude_mpa}
            data["woehler"] |= {"TS": sn.limit.scatter_ts} if sn.limit.scatter_ts else {}
        if sn.scatter_tn:
            data["woehler"]["TN"] = sn.scatter_tn
    if curves := constants.phase_curves():
        assert constants.model
        tested = (constants.model.fit and constants.model.fit.lowest_mpa) or 200.0
        data["phases"] = {name: straight(k, n * tested**-k, tested / 2) for name, (k, n) in curves.items()}
        notes.append("The cycles of all the phases add up to the growth model's life.")
    if not data:
        raise ReplicaError(
            "it needs an S-N curve, or a model in which each phase's life is a power of the stress. Fit an S-N curve "
            "with `replica sn`."
        )
    notes.append("A curve without TN is a median only: pyLife returns that life for any failure probability.")
    return {"pylife.json": _json(constants, data, notes)}


def about_paris(constants: Constants, phase: Phase, geometry: Geometry) -> list[str]:
    """The comment lines that head a text file."""
    y = f"{geometry.constant_y:g}" if geometry.constant_y else f"that of {geometry.kind}"
    return [
        f"# The Paris law of the phase {' '.join(phase.name.split())}, in m/cycle and MPa sqrt(m).",
        f"# a is {geometry.a_means}, Y is {y}, and R is {constants.conventions()['load_ratio']}.",
        *(f"# Warning: {' '.join(doubt.split())}" for doubt in constants.warnings),
    ]
