"""Which of a traced crack's three lengths feeds the rates: projected, tip to tip, or along its path."""

import warnings
from collections.abc import Mapping
from math import isclose
from pathlib import Path
from typing import Any

import pandas as pd

from replica.analysis.length_sources import length_table
from replica.cracks.traces import MEASURES, Lengths, leads_along_the_axis
from replica.errors import ReplicaError
from replica.options.tables import TABLE
from replica.study import Study
from replica.tables.cells.names import name_key
from replica.tables.files.reader import TableSource
from replica.tables.lengths import read_rows

LENGTH_MEANS = {
    "projected": "the length on the surface from tip to tip, projected across the load axis",
    "tip-to-tip": "the straight distance on the surface from tip to tip",
    "path": "the length on the surface along the crack's path",
}


def chosen_length(study: Study, options: Mapping[str, Any]) -> str:
    """Under shear, cracks need not run across the load axis, so they are measured from tip to tip."""
    return options.get("length") or study.length or ("tip-to-tip" if study.sheared else "projected")


def stated_lives(study: Study) -> dict[str, float]:
    """The cycles to failure in study.toml, as `read_rows` takes them."""
    return {name_key(key): life for key in study.specimens if (life := study.own(key).cycles_to_failure)}


def read_chosen_rows(source: TableSource, options: Mapping[str, Any], study: Study) -> pd.DataFrame:
    """As `read_rows`. Of a lengths.csv, `along_the_axis` marks the rows whose projected length is withheld."""
    table, reading, length = length_table(source), TABLE.among(options), chosen_length(study, options)
    rows = read_rows(table, stated_lives(study), reading)
    traced = {"tip_to_tip_um", "path_um" if length == "path" else "length_um"} <= set(rows)
    if not traced or "length" in reading.get("columns", ()):
        _require_one_source_of_stress(rows, study)
        if options.get("length"):
            raise ReplicaError(
                "--length chooses among the three lengths that Replica measures on images, and this table gives only "
                "one. Leave it out. To read another column, give --column length=HEADER."
            )
        return rows
    if length == "projected":
        waiting = _along_the_axis(rows, asked_for=bool(options.get("length") or study.length))
        return rows.assign(along_the_axis=waiting, length_um=rows["length_um"].mask(waiting))
    columns = {**reading.get("columns", {}), "length": MEASURES[length]}
    with warnings.catch_warnings(action="ignore"):  # they have just been given
        rows = read_rows(table, stated_lives(study), reading | {"columns": columns})
    if "dominant" in rows:  # unless a person chose it, the crack that leads is the longest by this length
        rows["dominant"] &= rows["specimen"].isin(_led_by_choice(table))
    return rows.assign(**{MEASURES[length]: rows["length_um"]})


def _require_one_source_of_stress(rows: pd.DataFrame, study: Study) -> None:
    """A table's stress goes before that of study.toml, and so a shear stress there would be passed over."""
    if study.sheared and "stress_range_mpa" in rows:
        for name, stress_mpa in rows.groupby("specimen")["stress_range_mpa"].max().dropna().items():
            test = study.own(str(name))
            if test.shear_stress_range_mpa and not isclose(stress_mpa, test.stress_range_mpa or 0, rel_tol=0.01):
                raise ReplicaError(
                    f"Specimen {name} has a stress in the table, and a shear stress in study.toml. Give both stresses "
                    "in study.toml, and ignore the table's stress with --ignore-column."
                )


def _along_the_axis(rows: pd.DataFrame, *, asked_for: bool) -> pd.Series:
    """The rows of specimens whose leading crack runs so near the load axis that its projection says little.

    If the user has `asked_for` the projected length, it is withheld only where it is within its own uncertainty.
    """
    seen = rows[(rows["tip_to_tip_um"] > 0) & rows["length_um"].notna()]
    last = seen.sort_values("cycles", kind="stable").drop_duplicates(["specimen", "crack"], keep="last")
    last = last.reindex(columns=["specimen", "dominant", "uncertainty_um", "length_um", "path_um", "tip_to_tip_um"])
    waiting = []
    for specimen, own in last.sort_values(["dominant", "length_um"]).groupby("specimen"):
        leading = own.iloc[[-1, int(own["tip_to_tip_um"].argmax())]]
        lengths = [Lengths(*sizes) for sizes in leading[["length_um", "path_um", "tip_to_tip_um"]].to_numpy()]
        unmeasurable = lengths[0].projected_um <= leading["uncertainty_um"].iloc[0]
        if leads_along_the_axis(*lengths) and (unmeasurable or not asked_for):
            waiting.append(specimen)
    return rows["specimen"].isin(waiting)


def _led_by_choice(table: TableSource) -> set[str]:
    """The specimens of a results folder whose leading crack a person has pointed at."""
    if isinstance(table, pd.DataFrame) or not Path(table).with_name("measurements.json").is_file():
        return set()
    from replica.results.storage.by_specimen import specimens

    with specimens(Path(table).parent) as opened:
        changes = (change for decision in opened.decisions for change in decision.changes)
        in_review = {change.image.specimen for change in changes if change.item == "dominant"}
        return in_review | set(opened.outline.provenance.get("followed", ()))
