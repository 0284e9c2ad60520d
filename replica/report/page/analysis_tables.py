"""The report's tables of laws, lives, arrests and S-N curves."""

from collections.abc import Callable
from functools import partial
from math import inf, nan
from types import SimpleNamespace
from typing import Any

from replica.growth.fitting.uncertainty import FACTORS
from replica.growth.laws import law_named
from replica.growth.model import WAITS
from replica.report.findings import Findings
from replica.report.numerals import exact, interval, known, number, span
from replica.report.page.listings import Listing, listing


def lives(found: Findings) -> Listing | None:
    """The predicted life under each loading, by phase."""
    loadings = found.loadings()
    firsts = {loadings[life.specimen]: life for life in found.lives}.values()
    distinct = [SimpleNamespace(**vars(one.prediction), group=one.model.group, steps=one.history) for one in firsts]
    phases = list(dict.fromkeys(name for life in distinct for name in life.phases))

    def of_phase(life: Any, name: str) -> str:
        if name not in life.phases:
            return ""
        return f"{number(round(life.phases[name], 1))} ({life.phases[name] / life.cycles:.0%})".replace(" (nan%)", "")

    columns: dict[str, Callable[[Any], str]] = {
        "Group": lambda life: life.group,
        "Load steps": lambda life: str(life.steps or ""),
        **_stress(found),
        "#Strain range (%)": lambda life: exact(life.strain_range_percent),
        "#R": lambda life: "" if isinstance(life.load_ratio, str) else exact(life.load_ratio),
        "#Life (cycles)": lambda life: "arrest" if life.arrest_um is not None else exact(round(life.cycles)),
        "#90% interval": lambda life: span(*life.interval) if life.interval else "",
        **{f"#Phase: {name}": partial(of_phase, name=name) for name in phases if len(phases) > 1},
    }
    return listing(distinct, "life.json", columns)


def _stress(found: Findings) -> dict[str, Callable[[Any], str]]:
    """The column of stresses, in the report's notation."""
    own = found.notation.of_all_tests
    return {
        f"#{own.stress_name.capitalize()} (MPa)": lambda row: exact((row.stress_range_mpa or nan) * own.per_range())
    }


def _group(row: Any) -> str:
    return getattr(row, "group", "")


def load_steps(found: Findings) -> Listing | None:
    def load(row: Any, when: str) -> str:
        size = getattr(row, f"stress_range_{when}_mpa", None) or getattr(row, f"strain_range_{when}_percent")
        ratio = getattr(row, f"load_ratio_{when}")
        return exact(size) + (f" at R = {exact(ratio)}" if row.load_ratio_before != row.load_ratio_after > -inf else "")

    columns: dict[str, Callable[[Any], str]] = {
        "Specimen": lambda row: row.specimen,
        "#At (cycles)": lambda row: exact(row.step_cycles),
        "#Load range before": partial(load, when="before"),
        "#Load range after": partial(load, when="after"),
        "#Lengths compared (µm)": lambda row: span(row.from_um, row.to_um),
        "#Measured / expected rate": lambda row: number(row.rate_ratio, 2),
        "#90% interval": lambda row: span(row.rate_ratio_low, row.rate_ratio_high),
        "Clear effect": lambda row: row.effect,
    }
    return listing(found.fit.steps.itertuples() if found.fit else (), "load_steps.csv", columns)


def group_comparisons(found: Findings) -> Listing | None:
    columns: dict[str, Callable[[Any], str]] = {
        "Group": lambda row: row.to_group,
        "Compared with": lambda row: row.from_group,
        "#Ratio of rates": lambda row: number(row.rate_ratio),
        "#90% interval": lambda row: interval(row.rate_ratio_low, row.rate_ratio_high),
        "#Ratio of lives": lambda row: number(row.life_ratio),
        "#Its 90% interval": lambda row: interval(row.life_ratio_low, row.life_ratio_high),
        "Significant difference": lambda row: "yes" if row.differ else "no",
        "Compared at": lambda row: row.compared_at,
    }
    return listing(found.fit.comparisons.itertuples() if found.fit else (), "group_comparisons.csv", columns)


def agreement(found: Findings) -> Listing | None:
    several = found.series is not None and not found.series["dominant"].all()
    columns: dict[str, Callable[[Any], str]] = {
        "Group": _group,
        "Specimen": lambda row: row.specimen,
        "Load steps": lambda row: row.load_steps if isinstance(getattr(row, "load_steps", None), str) else "",
        **_stress(found),
        "#R": lambda row: exact(row.load_ratio),
        "Dominant crack": lambda row: str(row.crack) if several else "",
        "#Lengths (µm)": lambda row: span(row.from_um, row.to_um, lambda um: exact(round(um, 1))),
        "#Measured cycles": lambda row: exact(round(row.measured_cycles)),
        "#Predicted": lambda row: number(row.predicted_cycles),
        "#Ratio": lambda row: number(row.ratio),
        "#Predicted from the others": lambda row: number(row.left_out_cycles),
        "#Its ratio": lambda row: number(row.left_out_ratio),
    }
    return listing(found.fit.lives.itertuples() if found.fit else (), "lives.csv", columns)


def constants(found: Findings) -> Listing | None:
    columns: dict[str, Callable[[Any], str]] = {
        "Group": _group,
        "Phase": lambda row: row.phase,
        "Constant": lambda row: row.constant,
        "#Value": lambda row: number(row.value, 5),
        "#90% interval": lambda row: (interval if row.constant in FACTORS else span)(row.low, row.high),
        "Fitted or fixed": lambda row: "fitted" if row.fitted else "fixed",
        "Units": lambda row: row.units.replace("um", "µm").replace(" sqrt(m)", "√m"),
    }
    rows = [_restated(found, row) for row in found.fit.constants.itertuples()] if found.fit else []
    return listing(rows, "constants.csv", columns)


def _restated(found: Findings, row: Any) -> Any:
    """A constant for the stress that the report shows. The interval of a factor does not carry over to another."""
    model = found.models[_group(row)]
    for fitted, shown in zip(model.phases, found.notation.restated(model).phases, strict=True):
        if fitted.name == row.phase and (old := fitted.law.values.get(row.constant)):
            ratio = shown.law.values[row.constant] / old
            if ratio != 1:  # that of a wait is of cycles, and so the inverse of its law's
                return row._replace(value=row.value * (1 / ratio if row.phase in WAITS else ratio), low=nan, high=nan)
    return row


def cycles_to_length(found: Findings) -> Listing | None:
    columns: dict[str, Callable[[Any], str]] = {
        "Specimen": lambda row: row.specimen,
        "#Length (µm)": lambda row: exact(row.length_um),
        "#Cycles": lambda row: number(row.cycles),
        "#Replica before": lambda row: exact(row.after_cycles),
        "#Replica after": lambda row: exact(row.by_cycles),
        "#Life fraction": lambda row: number(row.life_fraction, 2),
        "Found by": lambda row: row.found_by,
    }
    return listing(found.cycles_to_length.itertuples(), "cycles_to_length.csv", columns)


def laws(found: Findings) -> Listing | None:
    """The laws that `auto` tried, the best first."""
    columns: dict[str, Callable[[Any], str]] = {
        "Group": _group,
        "Law": lambda row: f"{row.law} (chosen)" if row.chosen else row.law,
        "#Error": lambda row: number(row.error),
        "#Error of total life": lambda row: number(row.whole_error),
        "#Error of remaining life": lambda row: number(row.remaining_error),
        "Specimens": lambda row: row.basis,
        "Description": lambda row: (
            f"Not fitted. {row.note}" if row.note else law_named(row.law).title or "Your own law"
        ),
    }
    return listing(found.fit.ranking.itertuples() if found.fit else (), "ranking.csv", columns)


def arrests(found: Findings) -> Listing | None:
    columns: dict[str, Callable[[Any], str]] = {
        "Specimen": lambda row: row.specimen,
        "Outcome": lambda row: row.reason,
        **_stress(found),
        "#R": lambda row: exact(row.load_ratio),
        "#Cycles survived": lambda row: exact(row.cycles),
        "#Last length (µm)": lambda row: number(row.length_um or None),
        "#Life if it had kept growing": lambda row: number(row.predicted_cycles),
    }
    return listing(found.fit.arrests.itertuples() if found.fit else (), "arrests.csv", columns)


def barriers(found: Findings) -> Listing | None:
    columns: dict[str, Callable[[Any], str]] = {
        "Specimen": lambda row: row.specimen,
        "Crack": lambda row: f"{row.crack} (dominant)" if row.dominant else str(row.crack),
        "#Barrier (µm)": lambda row: number(row.barrier_um),
        "#In grain sizes": lambda row: number(row.per_grain, 2),
        "#Readings": lambda row: exact(row.readings),
        "Passed the barrier": lambda row: "yes" if row.passed else "no",
    }
    return listing(found.barriers.itertuples(), "crack_barriers.csv", columns)


def sn_curves(found: Findings) -> Listing | None:
    several = bool(found.sn and found.sn.by)
    columns: dict[str, Callable[[Any], str]] = {
        "Group": lambda row: row.group if several else "",
        "#Tests": lambda row: exact(row.tests or None),
        "#Run-outs": lambda row: exact(row.runouts),
        "#A (MPa)": lambda row: number(row.coefficient_mpa, 4),
        "#b": lambda row: number(row.exponent, 4),
        "#Slope k": lambda row: number(row.slope),
        "#90% interval of k": lambda row: interval(row.slope_low, row.slope_high),
        "#TN": lambda row: number(row.scatter_tn),
        "#Fatigue strength (MPa)": lambda row: number(getattr(row, "limit_amplitude_mpa", None)),
        "#TS": lambda row: number(getattr(row, "scatter_ts", None)),
    }
    file = "sn_groups.csv" if several else "sn.toml"
    return listing(found.sn.summary.itertuples() if found.sn else (), file, columns)


def sn_comparisons(found: Findings) -> Listing | None:
    def p(value: float) -> str:
        return "" if not known(value) else "under 0.001" if value < 0.001 else number(value, 2)

    columns: dict[str, Callable[[Any], str]] = {
        "Group": lambda row: row.to_group,
        "Compared with": lambda row: row.from_group,
        "#Ratio of lives": lambda row: number(row.life_ratio),
        "#90% interval": lambda row: interval(row.life_ratio_low, row.life_ratio_high),
        "#Ratio of strengths": lambda row: number(row.strength_ratio),
        "#p for equal slopes": lambda row: p(row.p_same_slope),
        "#p for equal curves": lambda row: p(row.p_same_line),
    }
    return listing(found.sn.comparisons.itertuples() if found.sn else (), "sn_comparisons.csv", columns)
