"""All the cracks of a results folder, pooled over each specimen's fields at one detection limit."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replica import flags
from replica.analysis.open_questions import on_disputed_scale
from replica.cracks import population_statistics as statistics
from replica.errors import ReplicaError
from replica.growth.readings import has_flag
from replica.results.storage.by_specimen import up_to_date
from replica.results.storage.derived_tables import stored_table

LEAST_FOR_A_DISTRIBUTION = 10  # cracks on one replica
_LEAST_CRACKS = 3  # on one replica of a specimen; fewer are no population
_BORDER_PX = 3  # a tip this near the border counts as cut
_IMAGE, _REPLICA = ["specimen", "field", "cycles", "file"], ["specimen", "cycles"]


def read_cracks(out: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of lengths.csv that have a crack, each with its image's facts, and the images that can be used."""
    sizes = pd.DataFrame(
        [
            (*(getattr(one.micrograph, name) for name in _IMAGE), one.height_px * one.micrograph.pixel_aspect / width)
            for one in up_to_date(out).images
            if (width := one.width_px)
        ],
        columns=[*_IMAGE, "shape"],
    )
    facts = stored_table(out, "registration.csv")
    facts = facts[~on_disputed_scale(facts)][[*_IMAGE, "frame", "um_per_px", "load_axis_deg", "detection_limit_um"]]
    images = stored_table(out, "population.csv")[[*_IMAGE, "area_mm2"]].query("area_mm2 > 0").merge(facts).merge(sizes)
    cracks = stored_table(out, "lengths.csv").drop(columns=["frame", "um_per_px"]).query("crack != ''")
    return cracks.merge(images), images


def pool(cracks: pd.DataFrame, images: pd.DataFrame, from_um: float | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each replica of each specimen that has a population, and the whole cracks with their `weight`.

    Cracks count from one length on: `from_um`, or else the coarsest detection limit, so that all rows can be compared.
    """
    sizes = cracks.groupby(_REPLICA).size()
    images = images[images["specimen"].isin(sizes[sizes >= _LEAST_CRACKS].index.get_level_values("specimen"))]
    if images.empty:
        return pd.DataFrame(), pd.DataFrame()
    limit_um = from_um or np.fmax(images["detection_limit_um"].max(), cracks["tip_to_tip_um"].min() * 1e-3)
    if (coarse := images["detection_limit_um"] > limit_um).all():
        least_um = images["detection_limit_um"].min()
        raise ReplicaError(f"--count-from-um is below every image's detection limit. Give {least_um:.4g} or more.")
    images = images[~coarse]
    cracks = cracks.merge(images[_IMAGE])
    cracks = cracks.assign(cut=has_flag(cracks["flags"], flags.LEAVES_THE_FIELD))
    cracks = cracks[cracks["cut"] | (cracks["tip_to_tip_um"] >= limit_um)]
    # A region is taken for a rectangle of its own area, and an angle that is not known for a diagonal.
    width_um = np.sqrt(1e6 * cracks["area_mm2"] / cracks["shape"])
    weights = statistics.border_weights(
        (cracks["tip_to_tip_um"] + 2 * _BORDER_PX * cracks["um_per_px"]).to_numpy(),
        (cracks["angle_deg"] + cracks["load_axis_deg"]).fillna(45).to_numpy(),
        width_um,
        width_um * cracks["shape"],
    )
    cracks = cracks.assign(weight=np.where(cracks["cut"], 0.0, weights))
    images = images.join(cracks.groupby(_IMAGE)["weight"].sum(), on=_IMAGE).fillna({"weight": 0.0})
    by_replica, rows = dict(list(cracks.groupby(_REPLICA))), []
    for specimen, own in images.groupby("specimen", sort=False):
        loaded, weights = own[own["cycles"] > 0], cracks["weight"][cracks["specimen"] == specimen].to_numpy()
        times, counts, areas = loaded[["cycles", "weight", "area_mm2"]].to_numpy(float).T
        places = loaded[loaded["frame"] != ""].groupby(["field", "frame"]).ngroups
        same_places = places * loaded["cycles"].nunique() == len(loaded)
        trend = statistics.density_trend(times, counts, areas, weights[weights > 0], same_places=same_places)
        for cycles, fields in own.groupby("cycles"):
            row = _replica(fields, by_replica.get((specimen, cycles), cracks[:0]), limit_um)
            rows.append({"specimen": specimen, "cycles": cycles, **row, "density_trend": trend})
    return pd.DataFrame(rows), cracks[~cracks["cut"]]


def _replica(fields: pd.DataFrame, cracks: pd.DataFrame, limit_um: float) -> dict[str, Any]:
    whole = cracks[~cracks["cut"]].sort_values("tip_to_tip_um")
    lengths, weights, area_mm2 = whole["tip_to_tip_um"].to_numpy(), whole["weight"].to_numpy(), fields["area_mm2"].sum()
    row = {"fields": len(fields), "area_mm2": area_mm2, "counted_from_um": limit_um}
    row |= {"whole_cracks": len(whole), "cut_cracks": len(cracks) - len(whole)}
    densities = statistics.density(fields["weight"].to_numpy(), fields["area_mm2"].to_numpy(), weights)
    row |= zip(("cracks_per_mm2", "low_per_mm2", "high_per_mm2"), densities, strict=True)
    # The parts that cut cracks have within the field make up for those that others have outside it.
    row["length_per_area_mm_per_mm2"] = cracks["tip_to_tip_um"].sum() / 1e3 / area_mm2
    shares = (weights.cumsum() - weights / 2) / weights.sum()
    quantiles = np.interp([0.1, 0.5, 0.9], shares, lengths) if len(whole) else [np.nan] * 3
    row |= zip(("p10_length_um", "median_length_um", "p90_length_um"), quantiles, strict=True)
    row["max_length_um"] = cracks["tip_to_tip_um"].max()
    if len(whole) >= LEAST_FOR_A_DISTRIBUTION:
        fits = statistics.length_fits(lengths, weights, limit_um)
        row["distribution"] = fits[0].name
        for fit in sorted(fits):
            name = fit.name.lower().replace("-", "")
            row |= {f"{name}_scale_um": fit.scale_um, f"{name}_shape": fit.shape}
        if whole["angle_deg"].notna().all():
            angles = statistics.preferred_angles(whole["angle_deg"].to_numpy(), weights)
            row |= zip(("preferred_angle_deg", "second_angle_deg"), [*angles, np.nan, np.nan], strict=False)
    return row
