"""The tasks that draw."""

from collections import defaultdict
from collections.abc import Sequence

import cv2

from replica.errors import ReplicaError
from replica.report.overlays.canvas import Canvas, Pixels, jpeg, row, strip
from replica.report.overlays.canvas import overlay as overlaid
from replica.report.overlays.sheets import Sheet
from replica.results.records import MeasuredImage
from replica.results.storage.labels import measured_pyramid
from replica.tasks.scheduler import Failure, Place, pixels_of


def overlay(place: Place, image: MeasuredImage, sheet: Sheet) -> Failure | None:
    """Draw one image's overlay and its rows of the strips."""
    try:
        canvas = Canvas(measured_pyramid(place.folder, image, place.cache.folder))
    except (ReplicaError, OSError) as error:
        return Failure(str(error))
    rows = {name: jpeg(row(canvas, sheet, name)) for name, tiles in sheet.windows.items() if tiles}
    place.cache.put(pixels_of(place.name), (jpeg(overlaid(canvas, sheet, image.micrograph.pixel_aspect)), rows))
    return None


def strips(place: Place, drawn: Sequence[str]) -> dict[str, Pixels]:
    """Each crack's strip as a JPEG, from the rows that the tasks named `drawn` left."""
    rows = defaultdict(list)
    for task in drawn:
        for name, encoded in place.cache.get(pixels_of(task))[1].items():
            rows[name].append(encoded)
    return {
        name: jpeg(strip([cv2.imdecode(encoded, cv2.IMREAD_COLOR) for encoded in own])) for name, own in rows.items()
    }
