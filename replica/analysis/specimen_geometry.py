"""The geometry of the tests, from the options, study.toml and the table of lengths."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from replica.analysis.conditions import Tests
from replica.errors import ReplicaError, warn
from replica.growth.catalogue import DIMENSIONS, GEOMETRIES
from replica.growth.geometry import Geometry
from replica.study import Study
from replica.tables.curves import read_geometry_factors


def geometry_of(tests: Tests, options: Mapping[str, Any]) -> Geometry:
    """The geometry, and whether lengths are whole, half or depths. Where that changes ΔK it is never assumed."""
    in_header = next(iter(tests.lengths.get("length_kind", ())), None)
    own = "path_um" in tests.lengths
    geometry = stated_geometry(tests.study, options, tests.name, "whole" if own else in_header)
    chosen = "geometry" in options or "kind" in tests.study.geometry
    if in_header == geometry.length_is == "whole" and geometry.kind == "constant" and not (own or chosen):
        geometry = replace(geometry, kind="constant-half")  # a header such as 2a says that a is half of it
    if geometry.kind == "hole-two-cracks" and in_header == "whole":
        if "length_is" not in options and "length_is" not in tests.study.geometry:
            raise ReplicaError(
                f"{tests.name}: the lengths seem to run from tip to tip, but this geometry needs {geometry.a_means}. "
                "If the table has that length, give --length-is half. If not, subtract the hole's diameter and halve "
                "each length."
            )
    elif geometry.kind != "compact" and (size_mm := geometry.hole_mm or geometry.notch_mm):
        lengths_um = tests.lengths.get("length_um", pd.Series(dtype=float))
        if 0.97 <= lengths_um[lengths_um > 0].min() / (1000 * size_mm) <= 1.5:
            what = "hole" if geometry.hole_mm else "notch"
            warn(
                f"{tests.name}: the lengths start at about the size of the {what}. Check that they do not include it, "
                f"because they are used as {geometry.a_means}."
            )
    return geometry


def stated_geometry(study: Study, options: Mapping[str, Any], name: str, in_table: str | None) -> Geometry:
    """As `geometry_of`, for the table `name`, which says that its lengths are `in_table`."""
    stated = {"kind": "constant"} | study.table("geometry").model_dump(exclude_none=True)
    in_study = stated.pop("length_is", None)
    if "y_table" in stated:
        stated["y_table"] = (study.folder or Path()) / stated["y_table"]
    if options.get("geometry", stated["kind"]) != stated["kind"]:
        stated = {"kind": options["geometry"]}
    stated |= {key: options[key] for key in DIMENSIONS if key in options}
    if "y_table" in stated and stated["kind"] == "constant" and "geometry" not in options:
        stated["kind"] = "table"
    length_is = options.get("length_is") or in_study or in_table
    if in_table and length_is != in_table:
        warn(f"{name}: the table suggests “{in_table}” lengths, but your setting “{length_is}” is used.")
    if not length_is and stated["kind"] in GEOMETRIES and not GEOMETRIES[stated["kind"]].from_root:
        raise ReplicaError(
            f"{name}: the geometry {stated['kind']} needs to know whether the lengths are whole (tip to tip), half or "
            "a depth. Give --length-is whole, half or depth."
        )
    stated["length_is"] = length_is or "whole"
    if "y_table" in stated:
        stated["y_table"] = _factors(stated)
    geometry = Geometry(**stated)
    geometry.require_known_shape()
    return geometry


def _factors(stated: Mapping[str, Any]) -> tuple[tuple[float, float], ...]:
    """A table of Y against a, 2a, a/W or 2a/W, as Y against the measured length."""
    table = read_geometry_factors(stated["y_table"])
    name = "the table of Y" if isinstance(stated["y_table"], pd.DataFrame) else stated["y_table"]
    header, whole = table.attrs["header"], stated["length_is"] == "whole"
    if "length_um" in table:
        lengths = table["length_um"]
    elif width_mm := stated.get("width_mm"):
        lengths = table["relative_length"] * width_mm * 1000
    else:
        raise ReplicaError(f"{name}: Y is given against “{header}”. Give the W of that ratio as --width-mm.")
    if (doubled := "2a" in header or "2c" in header) and whole and stated["kind"] == "table":
        raise ReplicaError(
            f"{name}: “{header}” suggests that Y is for the half length, but --geometry table uses the length in your "
            "table. Use --geometry table-half. If your lengths are half lengths, give --length-is half."
        )
    lengths = lengths / (2 if doubled else 1) * (2 if whole and stated["kind"] == "table-half" else 1)
    return tuple(zip(lengths.tolist(), table["y"].tolist(), strict=True))
