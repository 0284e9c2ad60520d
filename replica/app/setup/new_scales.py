"""A scale to offer for each new image that has none, so that measuring it takes one click."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from replica.app.setup import gauges, pictures, sheet
from replica.app.study_folder import StudyFolder
from replica.errors import ReplicaError
from replica.microscope.scales.gauges.bar_groups import Legend, same_label
from replica.microscope.scales.scale_choice import AGREEMENT

Json = dict[str, Any]

_MOST_NEW = 24  # the page waits while each is searched for its bar


def offer(study: StudyFolder, shown: Callable[[str], pictures.Shown]) -> Json:
    """The changes that would make the study ready, and their ground in words; none if any image needs the person."""
    with study.lock:
        revision = study.revision()
        rows = [row for row in sheet.rows(study)[0] if not (row.get("skip") or row.get("unreadable"))]
    lacking = [row for row in rows if row["um_per_px"] is None or row["cycles"] is None]
    nothing = {"revision": revision, "changes": [], "why": ""}
    if not 0 < len(lacking) <= _MOST_NEW or any(
        row["cycles"] is None or row["candidates"] or not row["new"] for row in lacking
    ):
        return nothing

    @cache
    def legends(picture: str) -> list[Legend]:
        return gauges.legends(shown(picture))

    scaled = [row for row in rows if row["um_per_px"]]
    try:
        models = [_model(row, scaled, legends) for row in lacking]
    except (ReplicaError, OSError):  # as while the microscope is still writing the file
        return nothing
    changes, grounds = [], []
    for row, model in zip(lacking, models, strict=True):
        if model is None:
            return nothing
        has_bar, scale = bool(legends(row["id"])), f"{model['um_per_px']:.4g} µm/px"
        ground = "with the same scale bar" if has_bar else "as a guess"
        note = f"taken from {model['name']} {ground}: {model['um_per_px']:.6g} um/px"
        for column, value in (("um_per_px", model["um_per_px"]), (sheet.SCALE_NOTE, note)):
            changes.append({"path": ["images", row["name"], column], "value": value})
        grounds.append(
            f"The scale bar is the same as on {model['name']}: {scale}."
            if has_bar
            else f"No scale is given. Replica can use that of the other images of {row['specimen']}: {scale}."
        )
    return nothing | {"changes": changes, "why": " ".join(dict.fromkeys(grounds))}


def _model(new: Json, scaled: list[Json], legends: Callable[[str], list[Legend]]) -> Json | None:
    """The image whose scale a new one has: one with the same bar or, with no bar, any of a specimen at one scale."""

    def size(row: Json) -> tuple[int, int]:
        return row["width"], row["height"]

    def same_bar(row: Json) -> bool:
        own, other = legends(new["id"]), legends(row["id"])
        return len(own) == len(other) == 1 and same_label(own[0], other[0])

    siblings = [row for row in scaled if row["specimen"] == new["specimen"]]
    if legends(new["id"]):
        # One image stands for each scale, and that is one of the same specimen if there is one.
        by_scale = {f"{row['um_per_px']:.3g}": row for row in (*scaled, *siblings) if size(row) == size(new)}
        alike = list(filter(same_bar, by_scale.values()))
    elif all((size(row), row["objective"]) == (size(new), new["objective"]) for row in siblings):
        alike = siblings if siblings and not legends(siblings[-1]["id"]) else []
    else:
        return None
    agree = all(math.isclose(row["um_per_px"], alike[-1]["um_per_px"], rel_tol=AGREEMENT) for row in alike)
    return alike[-1] if alike and agree else None
