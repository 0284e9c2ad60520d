"""Which colour and marker each specimen has. They are given out once, and hold for every figure of a report."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import pandas as pd

from replica.phrases import counted
from replica.report.figures import style
from replica.report.figures.style import COLOURS, INK, MARKERS
from replica.report.findings import Findings
from replica.report.notation import with_italics

_MOST_NAMED = 24  # a legend of more specimens is as tall as half its figure


@dataclass(frozen=True)
class Group:
    """Specimens that are drawn alike."""

    specimens: list[str]
    label: str
    colour: str
    marker: str
    heading: str = ""  # the loading under which the legend lists replicates

    @property
    def look(self) -> dict[str, Any]:
        return {"color": self.colour, "marker": self.marker}


class Groups:
    """A marker for each specimen and a colour for each loading. Of many specimens, those of a loading share both."""

    def __init__(self, found: Findings) -> None:
        self._loadings = found.loadings()
        names = list(self._loadings)
        if found.series is not None and len(names) > _MOST_NAMED:
            cracked = set(found.series["specimen"][found.series["length_um"] > 0])
            names = [name for name in names if name in cracked]
        levels: dict[str, list[str]] = {}
        for name in names:
            levels.setdefault(with_italics(style.literal(self._loadings[name], 60)), []).append(name)
        word = "Specimen " if all(map(str.isdecimal, names)) and len(levels) in (1, len(names)) else ""
        colours, markers = cycle(COLOURS), cycle(MARKERS)
        self.all: list[Group] = []
        if len(names) <= _MOST_NAMED and max(map(len, levels.values()), default=0) <= len(MARKERS):
            for loading, own in levels.items():
                shared = next(colours) if len(levels) > 1 else None
                for name in own:
                    label, heading = word + style.literal(name), loading
                    if len(levels) == len(names):
                        label, heading = ", ".join(filter(None, (label, loading))), ""
                    self.all.append(Group([name], label, shared or next(colours), next(markers), heading))
        elif len(levels) <= len(COLOURS):
            for loading, own in levels.items():
                label = f"{loading or 'Specimens'} ($n$ = {len(own)})"
                self.all.append(Group(own, label, next(colours), next(markers)))
        else:
            self.all.append(Group(names, counted(len(names), "specimen"), next(colours), next(markers)))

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
            names, colours = [name for one in groups for name in one.specimens], {one.colour for one in groups}
            yield names, loading, colours.pop() if len(colours) == 1 else INK
