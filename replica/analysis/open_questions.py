"""Lengths from images that are not yet measurements, and the question that would make them so."""

import pandas as pd

from replica import flags
from replica.phrases import some

_OF_THE_SCALE = (flags.DOUBTFUL_SCALE, flags.SCALE_DISAGREES)


def open_questions(rows: pd.DataFrame) -> list[str]:
    """What to ask about the rows of a lengths.csv, as `replica.tables.lengths.read_rows` gives them."""
    if not {"flags", "file"} <= set(rows):
        return []
    questions = []
    if len(waiting := rows[_flagged(rows, flags.LOAD_AXIS_NEEDED) & rows["length_um"].isna()]):
        questions.append(flags.axis_question(waiting["specimen"]))
    if len(axial := rows[rows["along_the_axis"].eq(True)] if "along_the_axis" in rows else rows[:0]):
        questions.append(
            f"Which length should give the rates of {some(axial['specimen'])}? The longest crack runs along the load "
            "axis, as in torsion, so its length across the load does not show its growth. Give --length tip-to-tip or "
            "--length path. If the load has another direction, give --load-axis."
        )
    if len(disputed := rows[_flagged(rows, *_OF_THE_SCALE)]):
        flag = next(one for one in disputed["flags"].iloc[0].split(";") if flags.phrase(one) in _OF_THE_SCALE)
        questions.append(
            f"What is the scale of {some(disputed['file'], 3)}? The scale is doubtful ({flag}), so those lengths are "
            "not used. Give the right scale in images.csv or under Set up, or leave the image out. Then run again."
        )
    return questions


def on_disputed_scale(rows: pd.DataFrame) -> pd.Series:
    return _flagged(rows, *_OF_THE_SCALE) if "flags" in rows else pd.Series(False, index=rows.index)


def _flagged(rows: pd.DataFrame, *phrases: str) -> pd.Series:
    return rows["flags"].fillna("").str.contains("|".join(phrases))
