"""Which colour and marker each specimen has. They are given out once, and hold for every figure of a report."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from replica.phrases import counted
from replica.report.figures import style
from replica.report.figures.style import COLOURS, INK, MARKERS
from replica.report.findings import Findings


@dataclass(frozen=True)
class Group:
    """Specimens that are drawn alike."""

    specimens: list[str]
    label: str
    colour: str
    marker: str

    @property
    def look(self) -> dict[str, Any]:
        return {"color": self.colour, "marker": self.marker}


class Groups:
    """A group for each specimen with a crack if they are few, else for each loading, else one for all."""

    def __init__(self, found: Findings) -> None:
        loadings = found.loadings()
        names = list(loadings)
        if found.series is not None:
            cracked = set(found.series["specimen"][found.series["length_um"] > 0])
            names = names if len(names) <= len(COLOURS) else [name for name in names if name in cracked]
        levels: dict[str, list[str]] = {}
        for name in names:
            levels.setdefault(loadings[name], []).append(name)
        if len(names) <= len(COLOURS):
            word = "Specimen " if all(map(str.isdecimal, names)) else ""
            parts = [([name], word + style.literal(name), loadings[name]) for name in names]
        elif len(levels) <= len(COLOURS):
            parts = [(own, f"{loading or 'Specimens'} ($n$ = {len(own)})", "") for loading, own in levels.items()]
        else:
            parts = [(names, counted(len(names), "specimen"), "")]
        self.all = [
            Group(own, ", ".join(filter(None, (label, loading))), colour, marker)
            for (own, label, loading), colour, marker in zip(parts, COLOURS, MARKERS, strict=False)
        ]
        self._loadings = loadings

    def split(self, rows: pd.DataFrame) -> Iterator[tuple[Group, pd.DataFrame]]:
        """Rows by their group. Those of none, such as a mean of specimens, are black."""
        names = rows["specimen"].astype(str)
        known = {name for group in self.all for name in group.specimens}
        rest = [name for name in names.unique() if name not in known]
        for group in (*self.all, Group(rest, style.literal(rest[0]) if len(rest) == 1 else "Others", INK, "o")):
            if len(own := rows[names.isin(group.specimens)]):
                yield group, own

    def by_loading(self) -> Iterator[tuple[list[str], str, str]]:
        """The specimens of each loading, its label, and the colour of a curve that holds for them all."""
        levels: dict[str, list[Group]] = {}
        for group in self.all:
            if len(own := {self._loadings[name] for name in group.specimens}) == 1:
                levels.setdefault(own.pop(), []).append(group)
        for loading, groups in levels.items():
            names = [name for group in groups for name in group.specimens]
            yield names, loading, groups[0].colour if len(groups) == 1 else INK
