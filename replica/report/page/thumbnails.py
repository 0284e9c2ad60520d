"""Reduced copies of the overlays and strips, few enough that a large study's report still opens."""

import base64
import io
import json
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from PIL import Image

from replica.files import current
from replica.flags import phrase
from replica.results.edits.reviewed_cracks import Reviewed, ReviewedImage
from replica.results.storage.run_record import PICTURE_INDEX

MOST_OVERLAYS, MOST_STRIPS = 60, 24
_OVERLAY_PX, _STRIP_PX = (1000, 1000), (1000, 6000)


@dataclass(frozen=True)
class Thumbnail:
    uri: str
    specimen: str
    caption: str
    file: str = ""
    flags: tuple[str, ...] = ()


@dataclass(frozen=True)
class Gallery:
    """The pictures shown, and how many there are in all."""

    shown: list[Thumbnail]
    total: int


def data_uri(data: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def doubts_of(image: ReviewedImage) -> tuple[str, ...]:
    """The flags of an image and its cracks that nobody has yet decided on."""
    own = () if image.reviewed else image.flags
    return tuple(
        dict.fromkeys([*own, *(flag for crack in image.cracks if crack.status == "auto" for flag in crack.flags)])
    )


def _kinds(image: ReviewedImage) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(phrase, doubts_of(image))))


def galleries(out: Path, state: Reviewed) -> tuple[Gallery, Gallery]:
    """Overlays (each field's last first, then the flagged, then the rest) and strips (dominant cracks first)."""
    try:
        index = json.loads(current(out / PICTURE_INDEX).read_bytes())
    except (OSError, ValueError):  # the report can do without pictures
        return Gallery([], 0), Gallery([], 0)
    series = [[at for at in one if state.images[at].ref.file in index["overlays"]] for one in state.series()]
    lasts = {one[-1] for one in series if one}
    in_turn = [at for turn in zip_longest(*(reversed(one) for one in series)) for at in turn if at is not None]
    in_turn.sort(key=lambda at: (at not in lasts, not doubts_of(state.images[at])))
    overlays = [
        Thumbnail(uri, image.ref.specimen, f"{image.ref.cycles:,} cycles", image.ref.file, _kinds(image))
        for image in (state.images[at] for at in sorted(in_turn[:MOST_OVERLAYS]))
        if (uri := _reduced(out, index["overlays"][image.ref.file], _OVERLAY_PX))
    ]
    sizes = {(image.ref.specimen, c.name): c.lengths.projected_um for image in state.images for c in image.cracks}
    cracks = [crack for crack in sizes if crack[1] in index["strips"].get(crack[0], {})]
    cracks.sort(key=lambda crack: (state.dominant.get(crack[0]) != crack[1], -sizes[crack]))
    order = {name: at for at, name in enumerate(dict.fromkeys(specimen for specimen, _ in sizes))}
    strips = [
        Thumbnail(uri, specimen, f"{specimen}, {name}")
        for specimen, name in sorted(cracks[:MOST_STRIPS], key=lambda crack: order[crack[0]])
        if (uri := _reduced(out, index["strips"][specimen][name], _STRIP_PX))
    ]
    return Gallery(overlays, len(in_turn)), Gallery(strips, len(cracks))


def _reduced(out: Path, name: str, most_px: tuple[int, int]) -> str | None:
    """None if the picture has been deleted or spoilt, which is no reason to go without a report."""
    try:
        with Image.open(current(out / name), formats=["JPEG"]) as picture:
            picture.thumbnail(most_px, Image.Resampling.BILINEAR, reducing_gap=1)
            picture.save(data := io.BytesIO(), "JPEG", quality=72)
    except OSError:
        return None
    return data_uri(data.getvalue(), "image/jpeg")
