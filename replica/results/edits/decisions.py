"""What a person decided, as the review log records it.

An image has *items*, each under a key, and a decision sets some of them. The last value set holds, so undoing is one
more decision that sets the earlier values again. Nothing here depends on a file's name or a crack's automatic name.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator

from replica.cracks.traces import Points, Trace
from replica.results.measurements_json import listed


def as_line(value: Any) -> Points:
    """Two or more finite points, at the precision with which they are stored."""
    try:
        points = np.round(np.array(value, dtype=float), 2)
    except TypeError as error:
        raise ValueError("a line is a list of points") from error
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < 2 or not np.isfinite(points).all():
        raise ValueError("a line needs two or more points")
    return points


Line = Annotated[Any, PlainValidator(as_line), PlainSerializer(listed)]


@dataclass(frozen=True)
class ImageRef:
    """An image, known by its content. The rest is for readers of the log, and tells identical files apart."""

    sha256: str
    file: str
    specimen: str
    cycles: int
    twin: bool = False  # another image of the study had the same content
    pixels_sha256: str = ""  # by which it is known after its file has been saved again


@dataclass(frozen=True, eq=False)
class Anchor:
    """Where an automatic crack lay on one image."""

    image: ImageRef
    path_px: Line


@dataclass(frozen=True, eq=False)
class Identity:
    """Which crack of the series is meant. Traces with the same key are the same crack."""

    key: str
    anchor: Anchor | None = None  # None if the crack was found by the person alone
    restored: bool = False  # it is a track that was set aside


@dataclass(frozen=True, eq=False)
class Replaced:
    """An automatic trace that a decision was about."""

    fingerprint: str
    path_px: Line
    projected_um: float


@dataclass(frozen=True, eq=False)
class Mark:
    """One crack on one image, as a person left it."""

    status: Literal["auto", "accepted", "edited", "manual", "deleted"]  # `auto` if carried, restored or only renamed
    identity: Identity
    path_px: Line
    branches_px: tuple[Line, ...] = ()
    uncertainty_px: float = 2.0
    flags: tuple[str, ...] = ()
    run: str = ""  # a digest of the image's automatic traces at the time
    replaces: tuple[Replaced, ...] = ()
    inherits: bool = False  # it is the same crack as the first of `replaces`, whatever a rerun calls that
    joined: tuple[Identity, ...] = ()
    load_axis_deg: float = 90.0  # the automatic axis at the time
    axis_registered: bool = False  # registration had carried that axis here
    kind: Literal["crack"] = "crack"

    @cached_property
    def trace(self) -> Trace:
        """The geometry and its doubts."""
        return Trace(self.path_px, self.branches_px, self.uncertainty_px, self.flags)


@dataclass(frozen=True)
class Verdict:
    """The whole image was looked at. Unless it is merely `accepted`, no automatic crack counts on it."""

    value: Literal["accepted", "accepted without cracks", "no crack"]
    kind: Literal["verdict"] = "verdict"


@dataclass(frozen=True)
class Exclusion:
    """The image is left out."""

    kind: Literal["excluded"] = "excluded"


@dataclass(frozen=True)
class Note:
    """Free text about the image."""

    text: str
    kind: Literal["note"] = "note"


@dataclass(frozen=True)
class TwoPointScale:
    """A scale set from two points."""

    um_per_px: Annotated[float, Field(gt=0, allow_inf_nan=False)]
    instead_of_um_per_px: float | None = None  # if given, it also holds for the specimen's later images at that scale
    kind: Literal["scale"] = "scale"


@dataclass(frozen=True)
class LoadAxis:
    """The load axis in this image. It also holds for later images that are registered to it."""

    degrees: Annotated[float, Field(allow_inf_nan=False)]
    kind: Literal["load axis"] = "load axis"


@dataclass(frozen=True, eq=False)
class Dominant:
    """The specimen's dominant crack."""

    identity: Identity
    kind: Literal["dominant"] = "dominant"


@dataclass(frozen=True)
class Follow:
    """A point on the crack that measuring is to follow through the specimen's replicas."""

    x: Annotated[float, Field(allow_inf_nan=False)]
    y: Annotated[float, Field(allow_inf_nan=False)]
    kind: Literal["follow"] = "follow"


@dataclass(frozen=True, eq=False)
class Landmarks:
    """The same marks of the surface on this image and on another, to which registration could not tie it."""

    other: ImageRef
    here_px: Line
    there_px: Line
    kind: Literal["landmarks"] = "landmarks"


@dataclass(frozen=True)
class Dismissal:
    """A notice was read, and need not be given again."""

    text: str
    kind: Literal["notice"] = "notice"


@dataclass(frozen=True, eq=False)
class BlindReading:
    """What one person traced without seeing the automatic result. No lines means that they saw no crack."""

    who: str
    paths_px: tuple[Line, ...] = ()
    kind: Literal["blind"] = "blind"


Value = Annotated[
    Mark
    | Verdict
    | Exclusion
    | Note
    | TwoPointScale
    | LoadAxis
    | Dominant
    | Follow
    | Landmarks
    | Dismissal
    | BlindReading,
    Field(discriminator="kind"),
]


@dataclass(frozen=True)
class Change:
    """One item of one image, before and after. None means that the automatic result stands."""

    image: ImageRef
    item: str  # the value's kind; where an image may have several, followed by a colon and an identifier
    before: Value | None
    after: Value | None


@dataclass(frozen=True)
class LengthChange:
    """A decision's effect on one projected length, for readers of the log. Replay does not use it."""

    file: str
    crack: str
    before_um: float | None
    after_um: float | None


@dataclass(frozen=True, kw_only=True)
class Decision:
    """One line of the log."""

    number: int
    when: str  # ISO 8601, with the time zone
    who: str
    action: str
    summary: str
    blind: bool = False
    undoes: int | None = None
    redoes: int | None = None
    lengths: tuple[LengthChange, ...] = ()
    changes: tuple[Change, ...]
