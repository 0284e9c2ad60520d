"""What measuring a study finds, before any review. Loads no image library."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from replica.cracks.traces import Trace, projected_um
from replica.microscope.micrographs import Micrograph

Affine = tuple[tuple[float, float, float], tuple[float, float, float]]
"""Two rows of a matrix that takes `[x, y, 1]` to `[x, y]`."""


@dataclass(frozen=True)
class Crack:
    """One crack on one replica. Its name is unique within the specimen and holds over the cycles."""

    name: str
    trace: Trace
    joined: tuple[str, ...] = ()  # cracks that became part of this one since the replica before
    confidence: float | None = None  # the probability that its track is a crack; None in a version 1 folder


@dataclass(frozen=True)
class Placement:
    """Where an image lies on the surface. Images of one field with the same `frame` are registered to each other."""

    frame: str
    to_frame: Affine  # from this image's pixels to the frame's
    matches: int  # patches of surface that match in its registration to a neighbour
    residual_px: float  # their root mean square misfit, in this image's pixels
    scale_error: float  # the scale that the marks give over the calibrated one, less 1
    mirrored: bool


@dataclass(frozen=True)
class MeasuredImage:
    """One micrograph, measured."""

    micrograph: Micrograph
    sha256: str  # of the micrograph's content, whatever its files are called
    width_px: int
    height_px: int
    load_axis_deg: float  # see `replica.cracks.traces.across_load`
    cracks: tuple[Crack, ...] = ()
    flags: tuple[str, ...] = ()  # doubts about the whole image; they go on each of its rows
    placement: Placement | None = None  # None if it is registered to no other
    detection_limit_px: float | None = None  # the shortest crack that would have been reported
    searched_area_px: float | None = None  # None if the whole image
    unreadable: str | None = None  # why it could not be measured; it is then neither cracked nor crack-free
    set_aside: tuple[Crack, ...] = ()  # traces of tracks too doubtful to count, named A1, A2, … over the cycles
    region_px: tuple[tuple[float, float], ...] | None = None  # the corners of the part searched; None if all of it
    pixels_sha256: str = ""  # of the decoded picture, which outlives saving the file again; empty if unknown

    def projected_um(self, trace: Trace) -> float:
        """A trace's length across this image's load axis."""
        return projected_um(trace.path_px, self.micrograph.um_per_px, self.load_axis_deg, self.micrograph.pixel_aspect)


@dataclass(frozen=True)
class Measurements:
    """A study's automatic results, by specimen, field and cycle count."""

    folder: Path  # the input folder, absolute
    images: tuple[MeasuredImage, ...]
    dominant: dict[str, str] = field(default_factory=dict)  # specimen → crack; absent where there is no crack
    provenance: dict[str, Any] = field(default_factory=dict)  # version, settings, model hash; plain JSON
    former_files: dict[str, str] = field(default_factory=dict)  # a reviewed file that is gone: its digest → its pixels'
