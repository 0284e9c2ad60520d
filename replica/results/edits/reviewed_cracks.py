"""A study as it stands after review. Loads no image library."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from replica.cracks.lines import Lines
from replica.cracks.traces import Lengths, Trace, lengths
from replica.flags import FACTS, LOAD_AXIS_NEEDED
from replica.results.edits.decisions import Decision, ImageRef, Note, Value
from replica.results.measurements_json import SpecimenFacts
from replica.results.records import Crack, MeasuredImage, Measurements

# An edit changes a few traces of thousands, and all the tables are written again.
_LENGTHS: WeakKeyDictionary[Trace, tuple[tuple[float, ...], Lengths]] = WeakKeyDictionary()


@dataclass(frozen=True)
class ReviewedCrack:
    """One row of lengths.csv."""

    name: str
    trace: Trace
    lengths: Lengths
    status: str  # auto, accepted, edited or manual
    flags: tuple[str, ...]  # the crack's own; these and not the trace's are current
    joined: tuple[str, ...] = ()
    automatic: tuple[Crack, ...] = ()  # what the present run found in its place
    item: str | None = None  # the key of the decision behind it
    confidence: float | None = None  # that of its automatic track; None if a person traced it

    @property
    def facts(self) -> tuple[str, ...]:
        """What is known of the crack, and is no reason to look at it."""
        return tuple(fact for fact in FACTS if fact in self.trace.flags)


@dataclass(frozen=True, eq=False)
class ReviewedImage:
    """One image. `measured` is the automatic result, placed by any landmarks; the other fields are current."""

    measured: MeasuredImage
    ref: ImageRef
    um_per_px: float
    scale_source: str
    load_axis_deg: float
    cracks: tuple[ReviewedCrack, ...] = ()  # none if the image is not usable
    set_aside: tuple[Crack, ...] = ()  # those that review has not restored
    flags: tuple[str, ...] = ()
    registered_axis_deg: float | None = None  # the automatic axis, if this run or a reviewed one could carry it here
    excluded: bool = False
    items: dict[str, Value] = field(default_factory=dict)  # what was decided about it, by key
    shown: bool = False  # a crack of it was decided on while it was on show, and not from another replica
    revision: int = 0  # the number of the last decision about it

    @property
    def usable(self) -> bool:
        """Whether it tells anything of the cracks: it is neither unreadable nor excluded."""
        return not self.excluded and self.measured.unreadable is None

    @property
    def awaits_axis(self) -> bool:
        """Whether lengths across the load are withheld, until the user says which way the load was."""
        return LOAD_AXIS_NEEDED in self.flags

    @property
    def note(self) -> str:
        """What a person wrote about it."""
        note = self.items.get("note")
        return note.text if isinstance(note, Note) else ""

    @property
    def frame(self) -> str:
        """The name that it shares with the images of its field to which it is registered; empty if there are none."""
        return self.measured.placement.frame if self.measured.placement else ""

    @property
    def automatic_axis_deg(self) -> float:
        """The load axis that would hold if none had been set in review."""
        return self.measured.load_axis_deg if self.registered_axis_deg is None else self.registered_axis_deg

    @property
    def status(self) -> str:
        """The status of its row, where it has no crack."""
        if self.excluded:
            return "manual"
        if self.usable and self.measured.cracks and not self.cracks and (self.shown or "verdict" in self.items):
            return "edited"
        return "accepted" if self.usable and "verdict" in self.items else "auto"

    @property
    def reviewed(self) -> bool:
        """Whether a person has seen it, and decided on all that it shows."""
        return all(crack.status != "auto" for crack in self.cracks) if self.cracks else self.status != "auto"

    def lengths_of(self, trace: Trace) -> Lengths:
        """Any trace's lengths at this image's current scale and load axis."""
        given = (self.um_per_px, self.load_axis_deg, self.measured.micrograph.pixel_aspect)
        known = _LENGTHS.get(trace)
        if known is None or known[0] != given:
            known = _LENGTHS[trace] = (given, lengths(trace.path_px, *given))
        return known[1]

    def lengths_of_all(self, traces: Sequence[Trace]) -> list[Lengths]:
        """As `lengths_of`, for thousands at once."""
        paths = Lines.of([trace.path_px for trace in traces])
        x, y = (paths.points * (1, self.measured.micrograph.pixel_aspect)).T
        first, last = paths.bounds[:-1], paths.bounds[1:] - 1
        steps = np.hypot(np.diff(x, append=0), np.diff(y, append=0))
        steps[last] = 0
        wide, high, angle = x[last] - x[first], y[last] - y[first], math.radians(self.load_axis_deg)
        projected = np.abs(wide * math.sin(angle) + high * math.cos(angle))
        sizes = np.array([projected, np.add.reduceat(steps, first), np.hypot(wide, high)]) * self.um_per_px
        return list(map(Lengths, *sizes.tolist()))


@dataclass(frozen=True, eq=False)
class Reviewed:
    """The automatic results with the review log applied. `images` is in the order of `measurements.images`."""

    measurements: Measurements
    images: tuple[ReviewedImage, ...]
    dominant: dict[str, str]  # specimen → crack
    specimens: dict[str, SpecimenFacts]
    decisions: tuple[Decision, ...]
    problems: tuple[str, ...] = ()  # decisions that could not be applied, in plain words
    clicked: dict[str, list[float]] = field(default_factory=dict)  # file → the point on the crack to follow
    dismissed: frozenset[str] = frozenset()  # the items of the problems that are there, but that a person put away

    @property
    def measuring_due(self) -> bool:
        """Whether a point to follow was clicked, or taken back, after the images were last measured."""
        return self.clicked != self.measurements.provenance.get("clicked", {})

    def series(self) -> list[list[int]]:
        """The images of each field of each specimen by cycle count, as positions in `images`."""
        return series_of(self.measurements)


def series_of(measurements: Measurements) -> list[list[int]]:
    """The images of each field of each specimen by cycle count, as positions in `measurements.images`."""
    groups: dict[tuple[str, str], list[int]] = {}
    for index, image in enumerate(measurements.images):
        groups.setdefault((image.micrograph.specimen, image.micrograph.field), []).append(index)
    return [sorted(group, key=lambda index: measurements.images[index].micrograph.cycles) for group in groups.values()]
