"""The traces that a click on a crack gives at once. They stand in until the images have been measured with it."""

from collections.abc import Sequence

import numpy as np

from replica.cracks.traces import resample
from replica.results.edits.anchors import IndexedRun, tolerance_px
from replica.results.edits.decisions import Mark, Value
from replica.results.edits.reviewed_cracks import ReviewedImage

AIM = 3  # how far off a crack a click may be, in tolerances
_PREFIX = "provisional:"


def provisional_item(point: Sequence[float]) -> str:
    """The item that holds a click's trace on each image."""
    return f"{_PREFIX}{point[0]:.1f},{point[1]:.1f}"


def unmeasured(run: IndexedRun, clicked: dict[str, list[float]]) -> dict[str, list[float]]:
    """The clicks that the run did not know of."""
    known = run.measurements.provenance.get("clicked", {})
    return {file: point for file, point in clicked.items() if known.get(file) != point}


def drop_lapsed(run: IndexedRun, items: dict[int, dict[str, Value]], waiting: dict[str, list[float]]) -> None:
    """Take out of `items` the traces of all but the `waiting` clicks, unless a person has decided on them."""
    active = {(ref.specimen, provisional_item(waiting[ref.file])) for ref in run.refs if ref.file in waiting}
    for index, own in items.items():
        for item in [item for item in own if item.startswith(_PREFIX)]:
            mark = own[item]
            if isinstance(mark, Mark) and mark.status == "auto" and (run.refs[index].specimen, item) not in active:
                del own[item]


def crack_clicked(images: Sequence[ReviewedImage], waiting: dict[str, list[float]]) -> str | None:
    """The name of the crack at the waiting click, if one of these images has such a click, and a crack there."""
    near = [
        (np.hypot(*(resample(line) - waiting[image.ref.file]).T).min() / tolerance_px(image.measured), crack.name)
        for image in images
        if image.ref.file in waiting
        for crack in image.cracks
        for line in (crack.trace.path_px, *crack.trace.branches_px)
    ]
    apart, name = min(near, default=(np.inf, None))
    return name if apart <= AIM else None
