"""What measuring keeps in the cache, and which code its entries depend on. Loads no image library."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from replica.cracks.lines import Lines
from replica.cracks.preparation.scale_and_polarity import Trial
from replica.cracks.traces import Points, Trace
from replica.tasks.cache import Codec
from replica.tracking.field_records import Crop, FieldResult, Frame, Registration, Search
from replica.tracking.warps import Warp


@dataclass(frozen=True, eq=False)
class _Traces:
    """Many traces with their points in one array, since an image may have thousands."""

    points: Points
    bounds: np.ndarray
    branches: np.ndarray  # of each trace: how many,
    uncertainty_px: np.ndarray
    kind: np.ndarray  # and which of `flags` it has
    flags: Sequence[tuple[str, ...]]


def _bundled(value: Any) -> Any:
    if not (isinstance(value, tuple | list) and value and all(type(item) is Trace for item in value)):
        return value
    lines = Lines.of([line for trace in value for line in (trace.path_px, *trace.branches_px)])
    kinds: dict[tuple[str, ...], int] = {}
    return _Traces(
        lines.points,
        lines.bounds,
        np.array([len(trace.branches_px) for trace in value]),
        np.array([trace.uncertainty_px for trace in value], float),
        np.array([kinds.setdefault(trace.flags, len(kinds)) for trace in value]),
        list(kinds),
    )


def _unbundled(record: Any) -> Any:
    if not isinstance(record, _Traces):
        return record
    lines = iter(Lines(record.points, record.bounds).unpacked())
    rest = zip(record.branches.tolist(), record.uncertainty_px.tolist(), record.kind.tolist(), strict=True)
    return tuple(
        Trace(next(lines), tuple(islice(lines, branches)), uncertainty_px, record.flags[kind])
        for branches, uncertainty_px, kind in rest
    )


CODEC = Codec(
    sources=("flags.py", "tasks", "microscope", "cracks", "tracking", "measuring"),
    records=(_Traces, Crop, FieldResult, Frame, Registration, Search, Trial, Warp),
    bundled=_bundled,
    unbundled=_unbundled,
)
key = CODEC.key
