"""What the plan of one field is given, and what its parts hand to each other. Loads no image library."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import sqrt

from replica.cracks.crack_options import CrackOptions
from replica.cracks.traces import Points
from replica.microscope.masks import MaskFile
from replica.microscope.micrograph_pixels import pyramid_name
from replica.microscope.micrographs import Micrograph
from replica.results.records import MeasuredImage
from replica.settings import Recipe
from replica.study import Spot as NamedSpot
from replica.tracking.field_records import Frame
from replica.tracking.warps import Floats

TASKS = "replica.measuring.field_tasks"
_REGISTERED_PIXELS = 1.5e6  # registration fits its warp to about as many


@dataclass(frozen=True)
class FieldJob:
    """One field to measure. Its micrographs are in order of cycles, and a spot's `file` is one of theirs."""

    micrographs: Sequence[Micrograph]
    hashes: Sequence[str]
    load_axis_deg: float
    follow: NamedSpot | None
    notch: NamedSpot | None
    recipe: Recipe
    weights_sha256: str | None
    known_axes_deg: dict[str, float] = field(default_factory=dict)  # see `replica.measuring.load_axes.known_axes`
    region: tuple[str, Points] | None = None  # a file, and the corners in its pixels of the part to search
    min_length_um: float = 0.0
    masks: dict[str, MaskFile] | None = None  # by the micrograph's file; they take the place of the network

    @property
    def settings(self) -> tuple[CrackOptions, str | None]:
        """What a segmentation depends on: the model's content, and not where it is kept."""
        return self.recipe.with_cracks(model=None, confidence=None, min_confidence=0).cracks, self.weights_sha256

    def content(self, index: int) -> tuple[str, float]:
        """What one micrograph's pixels depend on."""
        return pyramid_name(self.micrographs[index], self.hashes[index]), self.micrographs[index].pixel_aspect


@dataclass(frozen=True)
class Measured:
    """One field's images. Its cracks are named by rank, "0" being the dominant one."""

    images: Sequence[MeasuredImage]
    followed: bool = False  # whether the user chose the dominant crack
    evidence: Floats | None = None  # a row for each crack by rank, and then for each track that is set aside
    scales: dict[str, float] = field(default_factory=dict)  # by file: stored pixels per working pixel


@dataclass(frozen=True)
class Member:
    """A replica that has been read."""

    micrograph: Micrograph
    sha256: str
    view: str  # its cache entry
    frame: Frame

    @property
    def um_per_px(self) -> float:
        """Of the working image."""
        return self.micrograph.um_per_px * self.frame.step[0]

    @property
    def area_um2(self) -> float:
        """Of its usable pixels."""
        return self.frame.searched_area_px * self.micrograph.um_per_px**2 * self.micrograph.pixel_aspect


def registering_scale(pixels: int) -> int:
    """The working scale of an image in which no crack is sought, so that it serves only to register."""
    return max(1, round(sqrt(pixels / _REGISTERED_PIXELS)))


def unreadable(micrograph: Micrograph, reason: str, sha256: str = "") -> MeasuredImage:
    return MeasuredImage(micrograph, sha256, 0, 0, 90.0, unreadable=reason)
