"""From what the stage or the names say of tiles to their rough places. The overlaps show how the stage's axes run."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from replica.microscope.mosaics.overlap import GOOD_MATCH, find_shift, shifted, tie_points
from replica.microscope.mosaics.tile_positions import STAGE_REACH, Layout, overlaps
from replica.microscope.mosaics.tiles import Tiles
from replica.microscope.names.file_names import grid_place

Points = NDArray[np.float64]
Pairs = list[tuple[int, int]]

FEWEST_IN_A_GRID = 6  # fewer tiles were probably taken by hand, and may be turned against each other
_SAME_STEP = 0.02  # of a tile's side: a motor repeats its step to within this, backlash included, and a hand does not
_POINT = 0.003  # of a tile's side: a wider peak is of a line, which may run on into a tile that does not overlap
_WITNESSES = 3  # pairs of tiles that must agree on a step
_MOST_TRIED = 12  # pairs along each axis
_STEPS = (0.9, 0.96, 0.83, 0.76, 0.69, 0.62, 0.55, 0.48)  # of a tile; one of them is within reach of any real step
_DIRECTIONS = np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])


class StageSteps:
    """Finds the steps between one replica's tiles, by trying each likely one on some neighbours."""

    def __init__(self, tiles: Tiles) -> None:
        self.tiles, self.size = tiles, np.array(tiles.shapes[0][::-1])
        self._near = cache(partial(_match, tiles))

    def layout(self, stated_px: Points) -> tuple[Layout, bool]:
        """Each tile's rough pose, and whether the overlaps bore out the steps. Where they cannot, the stated hold."""
        axes = np.eye(2)
        found: dict[int, Points | None] = {}
        for axis in range(2):
            if pairs := _neighbours(stated_px, axis, self.tiles.side_px):
                unit = float(np.median([stated_px[b, axis] - stated_px[a, axis] for a, b in pairs]))
                if abs(unit / self.size[axis] - 1) < _POINT:  # the tiles only touch, so they have nothing to show
                    continue
                ways = _DIRECTIONS[[axis, axis + 2, 1 - axis, 3 - axis]]
                ways = np.array([way for way in ways if _is_across(way, found.get(0))])
                found[axis] = self._step(stated_px[:, axis], pairs, [*ways, *self._usual(ways) / unit])
                if found[axis] is None:
                    continue
                axes[:, axis] = found[axis]
                if found.get(1 - axis) is None and not _is_across(*axes.T):  # the two are swapped
                    axes[:, 1 - axis] = _DIRECTIONS[axis]
        confirmed = all(step is not None for step in found.values())
        return {number: shifted(*place) for number, place in enumerate(stated_px @ axes.T)}, confirmed

    def by_names(self, names: Sequence[str]) -> Points | None:
        """Positions from rows and columns in the names, or else from running numbers whose grid the overlaps show."""
        places, varying = [grid_place(name) for name in names], _varying_numbers(names)
        if None in places and len(varying) == 2 and len(set(varying[0])) * len(set(varying[1])) < 2 * len(names):
            places = list(zip(varying[1], varying[0], strict=True))
        if None not in places and len(set(places)) > 1:
            return np.column_stack([_in_steps(values) for values in np.array(places, float).T]) * _STEPS[0] * self.size
        numbers = np.arange(len(names), dtype=float)
        if len(varying) == 1 and np.ptp(varying[0]) < 2 * len(names):  # so that a missing tile leaves a gap
            numbers = varying[0] - (1 if 0 < varying[0].min() <= 2 else varying[0].min())
        widths = _widths(int(numbers.max()) + 1)
        within_a_row = (np.diff(numbers) == 1) & (numbers[1:, None] % widths > 0).all(axis=1)
        following = [(at, at + 1) for at in np.flatnonzero(within_a_row).tolist()]
        if (along := self._step(numbers, following, self._usual(_DIRECTIONS))) is None:
            return None
        share = np.abs(along / self.size).max()
        guesses = [way * share * self.size for way in _DIRECTIONS if _is_across(way, along)]
        for grid in _grids(numbers, widths):
            if (across := self._step(grid[:, 1], _neighbours(grid, 1, 1), guesses, least=_WITNESSES)) is not None:
                return grid @ np.array([along, across])  # `layout` turns it round if `along` was of a backward row
        return None

    def is_a_grid(self, names: Sequence[str]) -> bool:
        """Whether images that are not called tiles overlap in the order of their names."""
        places = self.by_names(names) if len(names) >= FEWEST_IN_A_GRID else None
        return places is not None and self.layout(places)[1]

    def is_contradicted(self, layout: Layout) -> bool:
        """Whether some neighbours plainly overlap elsewhere than a layout says, as where a hand moved the slide.

        Round pits look alike, so a match elsewhere does not count if other neighbours hold both tiles in place.
        """
        from scipy.cluster.hierarchy import DisjointSet

        pairs = overlaps(layout, self.tiles)

        def stated(first: int, second: int) -> Points:
            return layout[second][:2, 2] - layout[first][:2, 2]

        @cache
        def agrees(first: int, second: int) -> bool:
            return self._near(first, second, *stated(first, second).round()) is not None

        @cache
        def held_together() -> DisjointSet:
            sets = DisjointSet(layout)
            for pair in pairs:
                if agrees(*pair):
                    sets.merge(*pair)
            return sets

        for pair in pairs[:: 1 + len(pairs) // (2 * _MOST_TRIED)]:
            if agrees(*pair) or (found := find_shift(*map(self.tiles.sketch, pair))) is None:
                continue
            elsewhere = np.abs(found[:2, 2] - stated(*pair)).max() > STAGE_REACH * self.tiles.side_px
            if elsewhere and not held_together().connected(*pair):
                return True
        return False

    def _usual(self, ways: Points) -> Points:
        return np.concatenate([ways * self.size * step for step in _STEPS])

    def _step(self, places: Points, pairs: Pairs, guesses: Iterable[Points], least: int = 2) -> Points | None:
        """The pixels in a unit of `places`, near the guess on which most pairs agree, if at `least` so many do."""
        best = np.empty((0, 2))
        for guess in guesses:
            found = []
            for first, second in pairs[:_MOST_TRIED]:
                units = places[second] - places[first]
                if (shift := self._near(first, second, *(guess * units).round())) is not None:
                    found.append(shift / units)
                    same = np.hypot(*(np.array(found) - found[-1]).T) * abs(units) < _SAME_STEP * self.tiles.side_px
                    best = max(best, np.array(found)[same], key=len)
                    if len(best) == min(_WITNESSES, len(pairs)):
                        return best.mean(axis=0)
        return best.mean(axis=0) if len(best) >= min(least, max(len(pairs) - 1, 1)) else None


def _match(tiles: Tiles, first: int, second: int, x: float, y: float) -> Points | None:
    """Where the second of two tiles lies in the first, near x and y, if their marks show it beyond doubt."""
    greys = tiles.picture(first).grey, tiles.picture(second).grey
    for tie in tie_points(*greys, shifted(x, y), round(STAGE_REACH * tiles.side_px)):
        if tie.correlation > GOOD_MATCH and np.trace(tie.covariance) < max(_POINT * tiles.side_px, 3) ** 2:
            return tie.first - tie.second
    return None


def _is_across(one: Points, other: Points | None) -> bool:
    return other is None or bool(np.abs(one).argmax() != np.abs(other).argmax())


def _neighbours(places: Points, axis: int, side: float) -> Pairs:
    """Each tile and the next along an axis, in an order that soon visits all parts of the scan."""
    pairs = []
    for first in np.unique(places, axis=0, return_index=True)[1].tolist():
        ahead, aside = (places - places[first]).T[[axis, 1 - axis]]
        ahead = np.where((ahead > _SAME_STEP * side) & (np.abs(aside) < _SAME_STEP * ahead), ahead, np.inf)
        if np.isfinite(ahead.min()):
            pairs.append((ahead.min(), first, int(ahead.argmin())))
    usual = np.median([step for step, _, _ in pairs]) if pairs else 0
    adjacent = [(first, second) for step, first, second in pairs if step < 1.5 * usual]
    return [adjacent[at] for at in np.random.default_rng(0).permutation(len(adjacent))]


def _in_steps(values: Points) -> Points:
    """Indices, or coordinates in any unit, in steps from one tile to the next."""
    gaps = np.diff(np.unique(values))
    return (values - values.min()) / (gaps[gaps > gaps.max() / 10].min() if len(gaps) else 1)


def _varying_numbers(names: Sequence[str]) -> list[Points]:
    """The numbers in which names of one form differ."""
    found = [re.findall(r"\d{1,9}", name) for name in names]
    return [values for values in np.array(found, float).T if np.ptp(values)] if len(set(map(len, found))) == 1 else []


def _widths(count: int) -> list[int]:
    """The tiles in a row that would make a full grid of so many, or one that lacks its last: the likeliest first."""
    widths = [width for width in range(2, count) if -count % width <= 1]
    return sorted(widths, key=lambda width: (-count % width, abs(np.log(width**2 / count))))


def _grids(numbers: Points, widths: list[int]) -> Iterator[Points]:
    """The columns and rows that running numbers may stand for, as a snake or line by line."""
    for width in widths:
        rows, columns = np.divmod(numbers, width)
        yield np.column_stack([np.where(rows % 2, width - 1 - columns, columns), rows])
        yield np.column_stack([columns, rows])
