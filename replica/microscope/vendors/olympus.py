"""Olympus Soft Imaging Solutions (analySIS, Stream, iTEM): a binary tag, in metres."""

from collections.abc import Iterator

from replica.microscope.vendors.evidence import Evidence, Scale

SIS_TAG = 33560


def read(image: Evidence) -> Iterator[Scale]:
    sis = image.tags.get(SIS_TAG)
    # An image that was never calibrated holds 1 × 10⁰.
    if isinstance(sis, dict) and sis.get("pixelsizex", 1) != 1:
        yield Scale(sis["pixelsizex"] * 1e6, sis["pixelsizey"] * 1e6, "Olympus SIS tag")
