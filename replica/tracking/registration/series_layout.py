"""How the replicas of one field lie on each other, from the registrations between them. Loads no image library."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from replica.cracks.traces import Points
from replica.tracking.field_records import Registration
from replica.tracking.warps import Floats, Shape, Warp

Route = Sequence[tuple[Warp, bool]]


def along(route: Route, points: Points) -> Points:
    """Take points through the warps of `Layout.route`."""
    for warp, forwards in route:
        points = warp(points) if forwards else warp.undo(points)
    return points


@dataclass(frozen=True, eq=False)
class Link:
    """A replica's registration to an earlier one."""

    earlier: int
    registration: Registration


@dataclass(frozen=True, eq=False)
class Layout:
    """A forest of replicas, numbered in order of cycles. Coordinates are working pixels."""

    shapes: Sequence[Shape]
    links: Sequence[Link | None]

    def groups(self, *, firm: bool) -> list[list[int]]:
        """The sets of replicas that are registered to each other; if `firm`, by no weak registration."""
        group_of: list[list[int]] = []
        groups: list[list[int]] = []
        for index, link in enumerate(self.links):
            if link is None or (firm and link.registration.weak):
                group: list[int] = []
                groups.append(group)
            else:
                group = group_of[link.earlier]
            group.append(index)
            group_of.append(group)
        return groups

    def route(self, source: int, target: int) -> Iterator[tuple[Warp, bool]]:
        """The warps between two replicas of one group, each with whether it is taken forwards."""
        down = []
        while source != target:
            link = self.links[max(source, target)]
            if link is None:
                raise ValueError(f"replicas {source} and {target} are not registered to each other")
            if source > target:
                yield link.registration.warp, True
                source = link.earlier
            else:
                down.append(link.registration.warp)
                target = link.earlier
        for warp in reversed(down):
            yield warp, False

    def carry(self, source: int, target: int) -> Callable[[Points], Points]:
        """The map from one replica's pixels to another's."""
        return partial(along, list(self.route(source, target)))

    @cached_property
    def to_first(self) -> list[Floats]:
        """For each replica, the 3 × 3 affine map to the first of its group."""
        maps: list[Floats] = []
        for link in self.links:
            maps.append(
                np.eye(3)
                if link is None
                else maps[link.earlier] @ link.registration.warp.affine(self.shapes[link.earlier])
            )
        return maps

    def affine(self, source: int, target: int) -> Floats:
        return np.linalg.solve(self.to_first[target], self.to_first[source]).astype(np.float64)

    def zoom(self, source: int, target: int) -> float:
        """The target's pixels per pixel of the source."""
        return float(np.sqrt(abs(np.linalg.det(self.affine(source, target)))))

    def load_axes_deg(self, last_deg: float, known_deg: Mapping[int, float]) -> list[float]:
        """Each replica's load axis, carried from the first of `known_deg` in its group, or else from the last."""
        axes = [last_deg] * len(self.links)
        for group in self.groups(firm=False):
            origin = next((index for index in known_deg if index in group), group[-1])
            axes[origin] = known_deg.get(origin, last_deg)
            along = np.cos(np.radians(axes[origin])), -np.sin(np.radians(axes[origin]))
            for index in (index for index in group if index != origin):
                x, y = self.affine(origin, index)[:2, :2] @ along
                axes[index] = float(np.degrees(np.arctan2(-y, x)) % 180)
        return axes

    def scale_errors(self, um_per_px: Sequence[float]) -> list[float]:
        """The scale that the surface's marks give each replica over its calibrated one, less 1.

        The marks give only ratios, so the middle calibration of a group is taken as right. Where the group is split
        evenly, nothing says which half is wrong, and each is set against the other.
        """
        errors = [0.0] * len(self.links)
        for group in self.groups(firm=False):
            implied = [um_per_px[index] / self.zoom(index, group[0]) for index in group]
            middle = sorted(implied)[(len(group) - 1) // 2 : len(group) // 2 + 1]
            for index, own in zip(group, implied, strict=True):
                errors[index] = max((other / own - 1 for other in middle), key=abs)
        return errors

    def warps_to_first(self, group: Sequence[int]) -> dict[int, Warp]:
        """For each later replica of a group, its warps to the first composed into one."""
        warps: dict[int, Warp] = {}
        for index in group[1:]:
            link = self.links[index]
            assert link is not None
            warp = link.registration.warp
            warps[index] = Warp.through(warp.shape, [warp, warps[link.earlier]]) if link.earlier in warps else warp
        return warps
