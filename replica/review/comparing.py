"""How well Replica's lengths agree with a person's (Bland and Altman, Lancet 1986, 327: 307)."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from replica.errors import ReplicaError, warn
from replica.files import replacing, write_text
from replica.results import folder, rois
from replica.results.state import Reviewed
from replica.review import manual as sources
from replica.review import pairing
from replica.tables.options import TableOptions
from replica.tables.writing import write_csv

Manual = Path | str | pd.DataFrame
Interval = tuple[float, float]

_FEW = 10
_WORST = 5


@dataclass(frozen=True)
class Comparison:
    """Differences are Replica's length less the manual one. A crack that only one side saw counts whole."""

    pairs: pd.DataFrame  # a row per manual reading
    count: int  # the readings in which either side saw a crack; the statistics are of these
    only_manual: int
    only_replica: int
    bias_um: float
    bias_interval_um: Interval | None  # 95% confidence; None, like the next three, for a single reading
    deviation_um: float | None
    limits_um: Interval | None  # bias ± 1.96 deviations
    limits_margin_um: float | None  # of each limit, at 95% confidence
    median_absolute_um: float
    within_uncertainty: float | None  # the share of paired cracks that differ by no more than Replica's uncertainty

    @property
    def worst(self) -> pd.DataFrame:
        """The readings that differ most, the worst first."""
        return _cracked(self.pairs).sort_values("difference_um", key=abs, ascending=False, kind="stable").head(_WORST)

    def as_dict(self) -> dict[str, Any]:
        """The statistics and the worst cases, as in comparison.json."""
        numbers = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "pairs"}
        return {"version": 1, **numbers, "worst": json.loads(self.worst.to_json(orient="records"))}


def compare(
    results: Path | str,
    manual: Manual | Sequence[Manual] = (),
    *,
    out: Path | str | None = None,
    measure: str | None = None,
    image: str | None = None,
    reviewer: str | None = None,
    reviewed: bool = False,
    **options: Unpack[TableOptions],
) -> Comparison:
    """Set a results folder's automatic lengths against manual ones, or with `reviewed` its reviewed lengths.

    `manual` is a table, a file or folder of ImageJ ROIs, or several; with none, the blind readings are used, all or
    one `reviewer`'s. `measure` is projected, path or tip-to-tip. `image` is the one that the ROIs were drawn on.
    With `out`, the pairs, the statistics and a Bland-Altman plot are written there.
    """
    if measure is not None and measure not in pairing.MEASURES:
        raise ReplicaError(f"The measure must be one of {', '.join(pairing.MEASURES)}, not {measure}.")
    given = [manual] if isinstance(manual, Manual) else list(manual)
    if given and reviewer is not None:
        raise ReplicaError("--reviewer chooses among blind readings, so it does not go with a table or ROIs.")
    state = folder.reviewed(results)
    readings = [reading for source in given for reading in _readings(state, source, image, options)]
    rows = pairing.pairs(state, readings if given else sources.blind_readings(state, reviewer), measure, reviewed)
    numeric = dict.fromkeys(("difference_percent", "uncertainty_um", "manual_path_px"), float)
    comparison = _statistics(pd.DataFrame(rows, columns=pairing.COLUMNS).astype(numeric))
    if out is not None:
        _write(comparison, Path(out), [Path(source).resolve() for source in given if isinstance(source, Path | str)])
    return comparison


def _readings(state: Reviewed, source: Manual, image: str | None, options: TableOptions) -> list[sources.Reading]:
    if isinstance(source, pd.DataFrame):
        return sources.table_readings(state, source, options)
    path = Path(source)
    if not path.exists():
        raise ReplicaError(f"{path}: there is no such file.")
    if path.is_dir() or path.suffix.lower() in rois.SUFFIXES:
        return sources.roi_readings(state, path, image)
    return sources.table_readings(state, path, options)


def _cracked(pairs: pd.DataFrame) -> pd.DataFrame:
    """Agreeing that there is no crack says nothing of lengths, and would make the limits look narrow."""
    return pairs[pairs["outcome"] != "no crack"]


def _statistics(pairs: pd.DataFrame) -> Comparison:
    from scipy.special import stdtrit

    differences = _cracked(pairs)["difference_um"].to_numpy(dtype=float)
    count = len(differences)
    if not count:
        raise ReplicaError("Neither the manual readings nor Replica show a crack there, so no lengths can be compared.")
    if count < _FEW:
        warn(f"Only {count} length{'s' * (count > 1)} can be compared, which is too few for firm limits of agreement.")
    bias = float(differences.mean())
    deviation = float(differences.std(ddof=1)) if count > 1 else None
    margin = None if deviation is None else float(stdtrit(count - 1, 0.975)) * deviation / count**0.5
    paired = pairs[pairs["outcome"] == "paired"]
    within = paired["difference_um"].abs() <= paired["uncertainty_um"]
    return Comparison(
        pairs=pairs,
        count=count,
        only_manual=int((pairs["outcome"] == "only manual").sum()),
        only_replica=int((pairs["outcome"] == "only Replica").sum()),
        bias_um=bias,
        bias_interval_um=None if margin is None else (bias - margin, bias + margin),
        deviation_um=deviation,
        limits_um=None if deviation is None else (bias - 1.96 * deviation, bias + 1.96 * deviation),
        limits_margin_um=None if margin is None else 3**0.5 * margin,
        median_absolute_um=float(pd.Series(differences).abs().median()),
        within_uncertainty=float(within.mean()) if len(paired) else None,
    )


def _write(comparison: Comparison, out: Path, inputs: list[Path]) -> None:
    from replica.report import style

    if (out / "comparison.csv").resolve() in inputs:
        raise ReplicaError(f"{out / 'comparison.csv'}: is the input, which is only read. Choose another --out.")
    write_csv(comparison.pairs, out / "comparison.csv")
    write_text(out / "comparison.json", json.dumps(comparison.as_dict(), indent=1) + "\n")
    pairs = _cracked(comparison.pairs)
    with style.styled():
        figure, axes = style.one_panel()
        lines = {"bias": comparison.bias_um}
        lines |= zip(("−1.96 SD", "+1.96 SD"), comparison.limits_um or (), strict=False)
        for name, level_um in lines.items():
            axes.axhline(level_um, color=style.INK, linewidth=0.7, linestyle="-" if name == "bias" else "--")
            place: Any = {"xycoords": axes.get_yaxis_transform(), "xytext": (3, 0), "textcoords": "offset points"}
            axes.annotate(f"{name}\n{level_um:.3g}".replace("-", "−"), (1, level_um), va="center", size=6.5, **place)
        if comparison.bias_interval_um:
            axes.axhspan(*comparison.bias_interval_um, color=style.GREY, alpha=0.18, linewidth=0)
        entries = []
        for place_in_cycle, (outcome, rows) in enumerate(pairs.groupby("outcome", sort=False)):
            colour, marker = style.COLOURS[place_in_cycle], style.MARKERS[place_in_cycle]
            means_um = (rows["manual_um"] + rows["replica_um"]) / 2
            axes.plot(means_um, rows["difference_um"], marker, color=colour, **style.dots(len(pairs)))
            entries.append((style.key(colour, marker), f"{outcome} ({len(rows)})"))
        means_um = (pairs["manual_um"] + pairs["replica_um"]) / 2
        if means_um.max() > 20 * means_um.min() > 0:
            axes.set_xscale("log")
            style.log_ticks(axes.xaxis)
        axes.set(xlabel="Mean of the two lengths (µm)", ylabel="Replica − manual (µm)")
        axes.margins(y=0.12)
        style.legend(figure, entries)
        style.save(figure, out / "bland-altman")
        with replacing(out / "bland-altman.png") as scratch:
            figure.savefig(scratch, dpi=300)
