"""What the plan of whole scans hands to its tasks. Loads no image library."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from replica.cracks.crack_options import CrackOptions
from replica.cracks.traces import Points
from replica.measuring.field_jobs import Member
from replica.tracking.field_records import Crop, Frame, Registration
from replica.tracking.registration.series_layout import Layout
from replica.tracking.warps import Floats, Shape, Warp, lattice

SCAN_TASKS = "replica.measuring.scan_tasks"


@dataclass(frozen=True, eq=False)
class Scan:
    """A replica of any size. The usable pixels of its overview are the film."""

    overview: Member
    options: CrackOptions  # with the polarity and the working scale
    region: Points | None = None  # the corners of the part to search, in stored pixels
    edge_px: Points = field(default_factory=lambda: np.empty((0, 2)))  # along the outline of its film
    area_px: float = 0.0  # of the film within the region

    @property
    def shape(self) -> Shape:
        return self.overview.frame.height_px, self.overview.frame.width_px

    @property
    def scale(self) -> float:
        """Stored pixels per working pixel."""
        return self.options.working_scale or 1.0

    @property
    def content(self) -> tuple[object, ...]:
        """What the working image of a crop depends on."""
        return self.overview.view, self.options.polarity, self.scale, self.region


@dataclass(frozen=True, eq=False)
class Scans:
    """The replicas of a field in order of cycles, and how their overviews lie on each other."""

    replicas: Sequence[Scan]
    layout: Layout

    def carried(self, points_px: Points, source: int, target: int) -> Points:
        """From one replica's stored pixels to those of another of its group."""
        one, other = (self.replicas[index].overview.frame for index in (source, target))
        return other.stored(self.layout.carry(source, target)(one.working(points_px)))

    def neighbours(self, index: int) -> list[int]:
        """The replicas before and after one, if they are firmly registered to it and may have cracks."""
        group = next(group for group in self.layout.groups(firm=True) if index in group)
        return [
            other
            for other in (index - 1, index + 1)
            if other in group and self.replicas[other].overview.micrograph.cycles
        ]

    def coarser(self, times: int) -> "Scans":
        """The same replicas at a larger working scale."""
        options = (scan.options.model_copy(update={"working_scale": times * scan.scale}) for scan in self.replicas)
        return Scans([replace(s, options=own) for s, own in zip(self.replicas, options, strict=True)], self.layout)

    def crop(self, box: Floats, source: int, target: int, room_px: float) -> Crop:
        """The crop of one replica that shows a box on another, and `room_px` working pixels around it."""
        (left, top), (right, bottom) = box
        corners = self.carried(np.array([(left, top), (right, top), (left, bottom), (right, bottom)]), source, target)
        return Crop.around(corners, room_px, self.replicas[target].shape, self.replicas[target].scale)

    def guess(self, one: Frame, source: int, other: Frame, target: int) -> Registration:
        """How a crop of one replica lies on a crop of another, by the overviews. It is no firmer than they are."""
        points = lattice(one.shape, 12)
        warp = Warp.fit(one.shape, points, other.working(self.carried(one.stored(points), source, target)), 1.0)
        firm = any(source in group and target in group for group in self.layout.groups(firm=True))
        link = self.layout.links[max(source, target)]
        assert link is not None
        residual_px = link.registration.residual_px * self.replicas[source].overview.frame.step[0] / one.step[0]
        return Registration(warp, link.registration.matches, residual_px, float(firm), 0.0)
