"""Readings as ordered series, one per crack, and their averages."""

from typing import Any

import numpy as np
import pandas as pd

from replica import flags
from replica.errors import ReplicaError, warn
from replica.growth.geometry import Floats
from replica.growth.noise import with_noise
from replica.phrases import some

# Repeated readings that differ by more than both of these are not errors of reading, and have no meaningful mean.
_ONE_CRACK_RATIO, _ONE_CRACK_UM = 1.5, 10.0
_OPTIONAL: dict[str, Any] = {
    "uncertainty_um": np.nan,
    "stress_range_mpa": np.nan,
    "strain_range": np.nan,
    "load_ratio": np.nan,
    "cycles_to_failure": np.nan,
    "runout": False,
    "runout_cycles": np.nan,
    "coalesced": False,
    "history": None,  # the specimen's `LoadHistory`, if its load changes
    "load_from_cycles": 0.0,  # since when the row's load has acted
    "group": "",
    "joined_um": np.nan,
    "flags": "",
    "status": "",
}


def joined_lengths(lengths: pd.DataFrame) -> pd.Series:
    """For each row that names cracks as `joined`, the sum of their last lengths. NaN where any is unknown."""
    last = lengths.sort_values("cycles", kind="stable").groupby(["specimen", "crack"])["length_um"].last().to_dict()
    sums = [
        sum(last.get((specimen, name.strip()), np.nan) for name in names.split(";")) if names else np.nan
        for specimen, names in zip(lengths["specimen"], lengths["joined"].astype(str), strict=True)
    ]
    return pd.Series(sums, index=lengths.index, dtype=float)


def as_series(lengths: pd.DataFrame) -> pd.DataFrame:
    """Order readings by specimen and crack (as first met) and by cycles, and average those at one cycle count.

    The result has every optional column of a table of lengths, and `series` (a number per crack), `first` (the first
    row of a series), `readings` (how many were averaged), `reviewed`, `unregistered`, `lower_bound`, `stepped` (the
    load changed at or after the reading before) and the columns of `with_noise`. Unless the table says which, a
    specimen's dominant crack is its longest at the end.
    """
    frame = lengths.assign(**{name: blank for name, blank in _OPTIONAL.items() if name not in lengths})
    frame = frame.assign(
        order=pd.factorize(frame["specimen"])[0],
        series=frame.groupby(["specimen", "crack"], sort=False).ngroup(),
        dominant=frame["dominant"].astype(bool) if "dominant" in frame else False,
        flags=frame["flags"].fillna("").astype(str),
        reviewed=frame["status"].isin(["accepted", "edited", "manual"]),
        readings=1,
    ).sort_values(["order", "series", "cycles"], kind="stable")
    names = ["specimen", "crack", "series", "cycles", "length_um", *_OPTIONAL, "dominant", "reviewed", "readings"]
    frame = _average_replicates(frame[names].drop(columns="status").reset_index(drop=True))
    frame["unregistered"] = has_flag(frame["flags"], flags.NOT_REGISTERED)
    frame["lower_bound"] = has_flag(frame["flags"], flags.LEAVES_THE_FIELD) & (frame["length_um"] > 0)
    # A replica that matches no other may show another spot, so it cannot say that a crack was not yet there.
    sighted = frame["unregistered"].where(frame["length_um"] > 0).groupby(frame["series"]).transform("first")
    frame = frame[(frame["length_um"] > 0) | ~(frame["unregistered"] | sighted.eq(True))].reset_index(drop=True)
    frame["first"] = frame["series"].diff() != 0
    frame["series"] = frame["first"].cumsum() - 1
    frame["stepped"] = (frame["load_from_cycles"].diff() != 0) & ~frame["first"]
    sightings = frame["length_um"].where(frame["length_um"] > 0).groupby(frame["series"])
    marked = frame.groupby("series")["dominant"].transform("any")
    ends = frame.assign(marked=marked, last_um=sightings.transform("last"))[frame["first"]]
    chosen = ends.sort_values(["marked", "last_um"], ascending=False, kind="stable").drop_duplicates("specimen")
    return with_noise(frame.assign(dominant=frame["series"].isin(chosen["series"])))


def has_flag(cells: pd.Series, flag: str) -> pd.Series:
    """Which cells of a column of flags hold this one."""
    distinct = pd.Series(cells.unique(), dtype=object)
    return cells.isin(distinct[distinct.str.contains(rf"(?:^|;)\s*{flag}", case=False)])


def measured(series: pd.DataFrame) -> pd.DataFrame:
    """The readings without the lower bounds, through which no law or barrier can be fitted."""
    kept = without_rows(series, series["lower_bound"]).reset_index(drop=True)
    return kept.assign(first=kept["series"].diff() != 0)


def without_rows(lengths: pd.DataFrame, skipped: pd.Series) -> pd.DataFrame:
    """Drop readings. A coalescence that ended at one of them now ends at its crack's next reading."""
    if "coalesced" in lengths and skipped.any():
        ordered = lengths.assign(kept=~skipped).sort_values("cycles", ascending=False, kind="stable")
        stretch = ordered.groupby(["specimen", "crack"])["kept"].cumsum()
        joins = ordered.groupby(["specimen", "crack", stretch])["coalesced"].transform("sum")
        # The size of a jump is kept only where it is its row's own and the only one.
        jumps = lengths.get("joined_um", pd.Series(np.nan, index=lengths.index)).where(joins == 1)
        lengths = lengths.assign(coalesced=joins > 0, joined_um=jumps)
    return lengths[~skipped]


def _average_replicates(frame: pd.DataFrame) -> pd.DataFrame:
    if not frame.duplicated(["series", "cycles"]).any():
        return frame
    # A replica that missed a crack says nothing of its length, if another at the same count shows it.
    frame = frame[(frame["length_um"] > 0) | (frame.groupby(["series", "cycles"])["length_um"].transform("max") == 0)]
    repeated = frame.duplicated(["series", "cycles"], keep=False)
    groups = frame[repeated].assign(square=frame["uncertainty_um"] ** 2).groupby(["series", "cycles"], sort=False)
    means = frame[repeated].drop_duplicates(["series", "cycles"]).copy()
    count, spread = groups.size().to_numpy(), groups["length_um"].std().to_numpy()
    means["readings"], means["length_um"] = count, groups["length_um"].mean().to_numpy()
    # The stated uncertainty, unless the readings disagree by more than it allows.
    means["uncertainty_um"] = np.fmax(np.sqrt(groups["square"].mean().to_numpy()), 1.96 * spread) / np.sqrt(count)
    means["coalesced"], means["reviewed"] = groups["coalesced"].any().to_numpy(), groups["reviewed"].all().to_numpy()
    means["flags"] = groups["flags"].max().to_numpy()
    least, most = (groups["length_um"].agg(end).to_numpy() for end in ("min", "max"))
    if len(apart := means[(most > _ONE_CRACK_RATIO * least) & (most - least > _ONE_CRACK_UM)]):
        raise ReplicaError(
            f"Specimen {apart['specimen'].iloc[0]} has very different lengths at {apart['cycles'].iloc[0]:.0f} cycles. "
            "If they are different cracks, name them in a column `crack`. If not, correct or delete the wrong one."
        )
    if len(means):
        warn(f"Readings at the same cycle count were averaged (specimen {some(means['specimen'])}).")
    return pd.concat([frame[~repeated], means]).sort_index().reset_index(drop=True)


def with_origins(series: pd.DataFrame) -> pd.DataFrame:
    """Put a reading of no length at no cycles before each series that starts later, on a registered replica."""
    late = series[series["first"] & (series["cycles"] > 0) & ~series["unregistered"]]
    origins = late.assign(cycles=0.0, length_um=0.0, uncertainty_um=np.nan, coalesced=False, flags="", reviewed=False)
    joined = pd.concat([origins, series]).sort_index(kind="stable").reset_index(drop=True)
    return joined.assign(first=joined["series"].diff() != 0)


def mean_of_specimens(series: pd.DataFrame) -> pd.DataFrame:
    """One mean series for each loading, from the specimens' dominant cracks, over the stretch that all of them cover.

    Specimens read at the same cycle counts give their mean length at each; others, their mean cycles to each length.
    """
    if (stepped := series["history"].notna()).any():
        raise ReplicaError(
            f"The load changes in specimen {some(series['specimen'][stepped])}, so it cannot be averaged with others. "
            "Leave out --average-specimens."
        )
    means = []
    loading = ["stress_range_mpa", "strain_range", "load_ratio", "runout", "group"]
    for _, rows in measured(series[series["dominant"]]).groupby(loading, sort=False, dropna=False):
        curves = [crack for _, crack in rows.groupby("series")]
        at_counts = rows.groupby("cycles")["length_um"].agg(["mean", "min", "max", "size"])
        # A length of 0 is not known, so it has no mean with one that is.
        at_counts = at_counts[(at_counts["size"] == len(curves)) & ((at_counts["min"] > 0) | (at_counts["max"] == 0))]
        if len(at_counts) >= max(2, min(map(len, curves)) / 2):
            mean = pd.DataFrame({"cycles": at_counts.index, "length_um": at_counts["mean"].to_numpy()})
            errors = (rows["uncertainty_um"] ** 2).groupby(rows["cycles"]).mean()[at_counts.index] / len(curves)
            mean["uncertainty_um"] = np.sqrt(errors.to_numpy())
        else:
            mean = _mean_cycles([seen for crack in curves if len(seen := crack[crack["length_um"] > 0])] or curves)
        stress, strain, ratio, runout, group = rows[loading].iloc[0]
        name = f"mean of {len(curves)}" + (" run-outs" if runout else "")
        name += f" at {stress:g} MPa" if pd.notna(stress) else ""
        name += f" at {100 * strain:g}%" if pd.notna(strain) else ""
        name += f", R = {ratio:g}" if series["load_ratio"].nunique() > 1 else ""
        name += f", {group}" if group else ""
        lives = rows.drop_duplicates("specimen")["cycles_to_failure"].mean(skipna=False)
        shared = {column: rows[column].iloc[0] for column in loading}
        means.append(mean.assign(specimen=name, crack="1", cycles_to_failure=lives, **shared))
    return as_series(pd.concat(means, ignore_index=True))


def _mean_cycles(curves: list[pd.DataFrame]) -> pd.DataFrame:
    low, high = max(c["length_um"].iloc[0] for c in curves), min(c["length_um"].max() for c in curves)
    lengths = np.unique(np.concatenate([curve["length_um"] for curve in curves]))
    lengths = lengths[(lengths >= low) & (lengths <= high)]
    if len(lengths) < 2:
        names = some([curve["specimen"].iloc[0] for curve in curves])
        raise ReplicaError(f"The specimens {names} share neither cycle counts nor lengths, so they cannot be averaged.")
    # No finer than the best single series, or the mean's steps would be interpolation and not measurement.
    lengths = lengths[np.unique(np.linspace(0, len(lengths) - 1, max(map(len, curves))).round().astype(int))]
    cycles = np.mean([_first_passage(curve, lengths) for curve in curves], axis=0)
    return pd.DataFrame({"cycles": cycles, "length_um": lengths})


def _first_passage(curve: pd.DataFrame, lengths: Floats) -> Floats:
    a, n = curve["length_um"].to_numpy(), curve["cycles"].to_numpy()
    after = np.searchsorted(np.maximum.accumulate(a), lengths)
    before = np.maximum(after - 1, 0)
    step = np.where(after > 0, a[after] - a[before], 1.0)
    return n[before] + (n[after] - n[before]) * (lengths - a[before]) / step
