"""The report's tables of laws, lives, arrests and S-N curves."""

from collections.abc import Callable
from typing import Any

from replica.growth.fitting.uncertainty import FACTORS
from replica.growth.laws import law_named
from replica.report.findings import Findings
from replica.report.numerals import exact, interval, known, number, span
from replica.report.page.listings import Listing, listing


def lives(found: Findings) -> Listing | None:
    """The predicted life under each loading, by phase."""
    loadings = found.loadings()
    distinct = {loadings[life.specimen]: life.prediction for life in found.lives}.values()
    phases = list(found.lives[0].prediction.phases) if found.lives else []

    def of_phase(name: str) -> Callable[[Any], str]:
        return lambda life: f"{number(round(life.phases[name], 1))} ({life.phases[name] / life.cycles:.0%})".replace(
            " (nan%)", ""
        )

    columns: dict[str, Callable[[Any], str]] = {
        "#Stress range (MPa)": lambda life: exact(life.stress_range_mpa),
        "#Strain range (%)": lambda life: exact(life.strain_range_percent),
        "#R": lambda life: "" if life.load_ratio == "unknown" else exact(life.load_ratio),
        "#Life (cycles)": lambda life: "arrest" if life.arrest_um is not None else exact(round(life.cycles)),
        "#90% interval": lambda life: span(*life.interval) if life.interval else "",
        **{f"#{name}": of_phase(name) for name in phases if len(phases) > 1},
    }
    return listing(distinct, "life.json", columns)


def agreement(found: Findings) -> Listing | None:
    several = found.series is not None and not found.series["dominant"].all()
    columns: dict[str, Callable[[Any], str]] = {
        "Specimen": lambda row: row.specimen,
        "#Stress range (MPa)": lambda row: exact(row.stress_range_mpa),
        "#R": lambda row: exact(row.load_ratio),
        "Leading crack": lambda row: str(row.crack) if several else "",
        "#Lengths (µm)": lambda row: span(row.from_um, row.to_um, lambda um: exact(round(um, 1))),
        "#Measured cycles": lambda row: exact(round(row.measured_cycles)),
        "#Predicted": lambda row: number(row.predicted_cycles),
        "#Ratio": lambda row: number(row.ratio),
        "#Left out": lambda row: number(row.left_out_cycles),
        "#Its ratio": lambda row: number(row.left_out_ratio),
    }
    return listing(found.fit.lives.itertuples() if found.fit else (), "lives.csv", columns)


def constants(found: Findings) -> Listing | None:
    columns: dict[str, Callable[[Any], str]] = {
        "Phase": lambda row: row.phase,
        "Constant": lambda row: row.constant,
        "#Value": lambda row: number(row.value, 5),
        "#90% interval": lambda row: (interval if row.constant in FACTORS else span)(row.low, row.high),
        "Origin": lambda row: "fitted" if row.fitted else "held",
        "Units": lambda row: row.units.replace("um", "µm").replace(" sqrt(m)", "√m"),
    }
    return listing(found.fit.constants.itertuples() if found.fit else (), "constants.csv", columns)


def laws(found: Findings) -> Listing | None:
    """The laws that `auto` tried, the best first."""
    columns: dict[str, Callable[[Any], str]] = {
        "Law": lambda row: f"{row.law} (chosen)" if row.chosen else row.law,
        "#Error": lambda row: number(row.error),
        "#Whole lives": lambda row: number(row.whole_error),
        "#Remaining lives": lambda row: number(row.remaining_error),
        "Specimens": lambda row: row.basis,
        "About it": lambda row: f"Not fitted. {row.note}" if row.note else law_named(row.law).title or "Your own law",
    }
    return listing(found.fit.ranking.itertuples() if found.fit else (), "ranking.csv", columns)


def arrests(found: Findings) -> Listing | None:
    columns: dict[str, Callable[[Any], str]] = {
        "Specimen": lambda row: row.specimen,
        "Outcome": lambda row: row.reason,
        "#Stress range (MPa)": lambda row: exact(row.stress_range_mpa),
        "#R": lambda row: exact(row.load_ratio),
        "#Cycles survived": lambda row: exact(row.cycles),
        "#Last length (µm)": lambda row: number(row.length_um or None),
        "#Life by the laws": lambda row: number(row.predicted_cycles),
    }
    return listing(found.fit.arrests.itertuples() if found.fit else (), "arrests.csv", columns)


def barriers(found: Findings) -> Listing | None:
    columns: dict[str, Callable[[Any], str]] = {
        "Specimen": lambda row: row.specimen,
        "Crack": lambda row: f"{row.crack} (leading)" if row.dominant else str(row.crack),
        "#Barrier (µm)": lambda row: number(row.barrier_um),
        "#In grain sizes": lambda row: number(row.per_grain, 2),
        "#Readings": lambda row: exact(row.readings),
        "Passed it": lambda row: "yes" if row.passed else "no",
    }
    return listing(found.barriers.itertuples(), "crack_barriers.csv", columns)


def sn_curves(found: Findings) -> Listing | None:
    def limit(row: Any, name: str) -> str:
        return number(getattr(row, name, None))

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
        "#Fatigue strength (MPa)": lambda row: limit(row, "limit_amplitude_mpa"),
        "#TS": lambda row: limit(row, "scatter_ts"),
    }
    return listing(
        found.sn.summary.itertuples() if found.sn else (), "sn_groups.csv" if several else "sn.toml", columns
    )


def sn_comparisons(found: Findings) -> Listing | None:
    def p(value: float) -> str:
        return "" if not known(value) else "under 0.001" if value < 0.001 else number(value, 2)

    columns: dict[str, Callable[[Any], str]] = {
        "Group": lambda row: row.to_group,
        "Against": lambda row: row.from_group,
        "#Ratio of lives": lambda row: number(row.life_ratio),
        "#90% interval": lambda row: interval(row.life_ratio_low, row.life_ratio_high),
        "#Ratio of strengths": lambda row: number(row.strength_ratio),
        "#p of one slope": lambda row: p(row.p_same_slope),
        "#p of one line": lambda row: p(row.p_same_line),
    }
    return listing(found.sn.comparisons.itertuples() if found.sn else (), "sn_comparisons.csv", columns)
