"""What the methods paragraph says of the tests themselves, and of the statistics that need no law."""

from collections.abc import Iterator

import pandas as pd

from replica.cracks.population_statistics import FALSE_ALARMS
from replica.phrases import counted
from replica.report.findings import Findings
from replica.report.numerals import exact, extent, listed, number

_MOST_LISTED = 6  # loadings; of more, the least and the greatest are given


def campaign(found: Findings) -> Iterator[str]:
    """The material, the loadings, and how often replicas were taken."""
    if found.study.material:
        yield f"The material was {found.study.material.rstrip('.')}."
    if found.grain_um:
        yield f"The grain size was {exact(found.grain_um)} µm."
    tests, own = found.tests, found.notation.of_all_tests
    if loadings := list(filter(None, dict.fromkeys(found.loadings().values()))):
        at = f"these loads: {'; '.join(loadings)}" if any("," in one for one in loadings) else listed(loadings)
        stresses = sorted(own.per_range() * tests["stress_range_mpa"].dropna().unique())
        if stresses and len(loadings) > _MOST_LISTED:
            at = f"{own.stress_symbol} = {extent(stresses, number)} MPa"
        elif loadings == [own.stress_text(one) for one in tests["stress_range_mpa"].unique()]:
            at = f"{own.stress_symbol} = {listed(f'{one:.4g}' for one in stresses)} MPa"
        yield f"The {counted(len(tests), 'specimen')} {'was' if len(tests) == 1 else 'were'} tested at {at}."
        ratios = sorted(tests["load_ratio"].dropna().unique())
        yield f"The load ratio R was {listed(map(exact, ratios))}." if ratios else "The load ratio was not stated."
    if found.study.sheared:
        yield (
            f"The {own.stress_name} {own.stress_symbol} follows von Mises. It was taken from the longest chord of the "
            "load path in the plane (σ, √3 τ)."
        )
    if len(stopped := tests["runout_cycles"].dropna()):
        yield f"Run-outs ({counted(len(stopped), 'specimen')}) were stopped at {extent(stopped, exact)} cycles."
    yield from _intervals(found)


def _intervals(found: Findings) -> Iterator[str]:
    if found.state:
        counts = [(image.ref.specimen, image.ref.cycles) for image in found.state.images if image.usable]
    else:
        counts = [] if found.series is None else found.series[["specimen", "cycles"]].to_numpy().tolist()
    replicas = pd.DataFrame(counts, columns=["specimen", "cycles"]).drop_duplicates().sort_values("cycles")
    steps = replicas.groupby("specimen")["cycles"].diff().dropna()
    if len(usual := steps.groupby(replicas["specimen"]).median()):
        percent = (100 * usual / found.tests["cycles_to_failure"]).dropna()
        of_life = f" ({extent(percent, lambda one: number(one, 2))}% of the life)" if len(percent) else ""
        yield f"Each specimen's median interval between readings was {extent(usual.round(), exact)} cycles{of_life}."
        if steps.max() > usual.max():
            yield f"The longest interval was {exact(steps.max())} cycles."


def crack_statistics(found: Findings) -> Iterator[str]:
    """How the cycles to a length, the population and the joins were found."""
    notation, symbol = found.notation, found.notation.length_symbol
    if len(passed := found.cycles_to_length) and len(passed := passed.dropna(subset="cycles")):
        lengths = listed(map(notation.length_text, sorted(passed["length_um"].unique())))
        yield f"Initiation was defined as the cycles for the dominant crack to reach {symbol} = {lengths}."
        yield "The logarithm of the length was interpolated between readings."
        if (passed["found_by"] == "extrapolation").any():
            yield "If a crack was longer when first seen, it was extrapolated back from its first two readings."
    if len(found.population):
        limit = notation.length_text(found.population["counted_from_um"].iloc[0])
        yield (
            f"Cracks of at least {limit} from tip to tip were counted, and each specimen's fields were pooled. Cracks "
            "that touched the border were left out, and the others were weighted by the Miles-Lantuéjoul correction. "
            f"Preferred directions and trends in density were tested at the {FALSE_ALARMS:.0%} significance level."
        )
