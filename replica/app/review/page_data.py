"""What the page is told. In blind mode nothing that the automatic measurement found is put in."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

from replica import flags
from replica.cracks.traces import Points, Trace
from replica.microscope.limits import STORED_PIXELS
from replica.results.edits.crack_origins import directions, origin_px
from replica.results.edits.decisions import Verdict
from replica.results.edits.reviewed_cracks import Reviewed, ReviewedCrack, ReviewedImage
from replica.results.measurements_json import listed
from replica.results.records import MeasuredImage
from replica.results.storage.derived_tables import automatic_um
from replica.review import blind_edits
from replica.review.acceptance import is_open
from replica.review.trace_shapes import simplified

Json = dict[str, Any]

_MOST_MAPPED = 200

# An edit changes one trace of hundreds, and the page is sent them all again.
_SHAPES: WeakKeyDictionary[Trace, Json] = WeakKeyDictionary()


def image_id(image: MeasuredImage) -> str:
    """A name for an image that is safe in an address and survives a rerun."""
    micrograph = image.micrograph
    return hashlib.sha256(
        repr((image.sha256, micrograph.specimen, micrograph.field, micrograph.cycles)).encode()
    ).hexdigest()[:16]


def blinded(state: Reviewed, who: str) -> Reviewed:
    """The study with one person's blind traces as its only cracks. Scales, axes and placements stay."""

    def hide(image: ReviewedImage) -> ReviewedImage:
        traces = {name: Trace(path) for name, path in blind_edits.paths(image, who).items()}
        return replace(
            image,
            measured=replace(image.measured, cracks=(), set_aside=(), flags=(), detection_limit_px=None),
            cracks=tuple(ReviewedCrack(name, t, image.lengths_of(t), "manual", ()) for name, t in traces.items()),
            flags=tuple(flag for flag in image.flags if flags.phrase(flag) == flags.UNREADABLE),
            set_aside=(),
            excluded=False,
            items={"verdict": Verdict("accepted")} if blind_edits.reading(image, who) else {},
        )

    images = tuple(map(hide, state.images))
    return replace(
        state, images=images, dominant={image.ref.specimen: "B1" for image in images}, problems=(), clicked={}
    )


def study_view(state: Reviewed, index: int) -> Json:
    """The list of series, the series of one image, and that image in full."""
    every = state.series()
    series = [state.images[position] for position in next(series for series in every if index in series)]
    dominant = state.dominant.get(series[0].ref.specimen)
    image, origin = state.images[index], origin_px(series, dominant, state.images[index])
    scan = any(one.measured.width_px * one.measured.height_px > STORED_PIXELS for one in series)
    return {
        "study": state.measurements.folder.name,
        "specimen": series[0].ref.specimen,
        "problems": state.problems,
        "shrinkage_percent": state.measurements.provenance.get("shrinkage_percent") or 0,
        "every_series": [_series([state.images[position] for position in one], index in one) for one in every],
        "dominant": dominant,
        "images": [_frame(one, dominant) | {"tips": _tips(one) if scan else {}} for one in series],
        "scan": scan,
        "image": _detail(image)
        | {
            "follow": state.clicked.get(image.ref.file),
            "origin": None if origin is None else listed(origin),
            "look": origin is not None and f"Look for {dominant} on this replica at {directions(origin, image)}.",
        },
        "following": any(i.ref.file in state.clicked for i in state.images if i.ref.specimen == series[0].ref.specimen),
    }


def _done(image: ReviewedImage) -> bool:
    return image.reviewed or image.measured.unreadable is not None


def _series(images: list[ReviewedImage], current: bool) -> Json:
    micrograph = images[0].measured.micrograph
    readable = [image for image in images if image.measured.unreadable is None]
    return {
        "label": f"{micrograph.specimen} · {micrograph.field}" if micrograph.field else micrograph.specimen,
        "current": current,
        "images": len(readable),
        "done": sum(image.reviewed for image in readable),
        "start": image_id(next((image for image in images if not _done(image)), images[0]).measured),
    }


def _explained(texts: Iterable[str]) -> list[Json]:
    return [{"text": text, "why": flags.explain(text)} for text in dict.fromkeys(texts)]


def _frame(image: ReviewedImage, dominant: str | None) -> Json:
    """An image's place in the filmstrip and the plot."""
    measured = image.measured
    main = next((crack for crack in image.cracks if crack.name == dominant), None)
    statuses = {crack.status for crack in image.cracks} or {image.status}
    status = next(status for status in ("auto", "manual", "edited", "accepted") if status in statuses)
    return {
        "id": image_id(measured),
        "file": image.ref.file,
        "cycles": image.ref.cycles,
        "size": (measured.width_px, measured.height_px),
        "aspect": measured.micrograph.pixel_aspect,
        "um_per_px": image.um_per_px,
        "load_axis_deg": image.load_axis_deg,
        "placement": measured.placement and {"frame": measured.placement.frame, "matrix": measured.placement.to_frame},
        "status": "unreadable" if measured.unreadable is not None else "excluded" if image.excluded else status,
        "done": _done(image),
        "awaits_axis": image.awaits_axis,
        "flags": _explained(flags.without((*(main.flags if main else ()), *image.flags), flags.EXCLUDED)),
        "flagged_cracks": sum(bool(crack.flags) for crack in image.cracks),
        "outline": main and _line(main.trace.path_px, max(measured.width_px, measured.height_px) / 200),
        "lengths": {crack.name: crack.lengths.projected_um for crack in image.cracks},
        "main": main and _numbers(image, main),
    }


def _tips(image: ReviewedImage) -> Json:
    """Of the longest cracks, for the map of a scan."""
    longest = sorted(image.cracks, key=lambda crack: -crack.lengths.projected_um)[:_MOST_MAPPED]
    return {crack.name: listed(crack.trace.path_px[[0, -1]]) for crack in longest}


def sighting(image: ReviewedImage, trace: Trace) -> Json:
    """A trace that a search has found, to be shown while the search goes on."""
    return {"path": _line(trace.path_px, 0.5), "projected_um": image.lengths_of(trace).projected_um}


def _line(path_px: Points, tolerance_px: float = 0.1) -> list[list[float]]:
    return listed(simplified(path_px, tolerance_px))


def _shape(trace: Trace) -> Json:
    if trace not in _SHAPES:
        _SHAPES[trace] = {"path": _line(trace.path_px), "branches": [_line(branch) for branch in trace.branches_px]}
    return _SHAPES[trace]


def _numbers(image: ReviewedImage, crack: ReviewedCrack) -> Json:
    return {
        "status": crack.status,
        "projected_um": crack.lengths.projected_um,
        "path_um": crack.lengths.path_um,
        "tip_to_tip_um": crack.lengths.tip_to_tip_um,
        "uncertainty_um": crack.trace.uncertainty_px * image.um_per_px,
        "auto_um": automatic_um(image, crack),
        "confidence": crack.confidence,
    }


def _detail(image: ReviewedImage) -> Json:
    unchanged = {
        old.name
        for crack in image.cracks
        for old in crack.automatic
        if crack.item is None or (crack.status == "accepted" and image.lengths_of(old.trace) == crack.lengths)
    }
    return {
        "id": image_id(image.measured),
        "scale_source": image.scale_source,
        "note": image.note,
        "flags": _explained(image.flags),
        "cracks": [
            _numbers(image, crack)
            | {
                "name": crack.name,
                **_shape(crack.trace),
                "flags": _explained(crack.flags),
                "facts": crack.facts,
                "joined": crack.joined,
                "open": is_open(crack),
            }
            for crack in image.cracks
        ],
        "set_aside": [
            {
                "name": track.name,
                **_shape(track.trace),
                "projected_um": round(image.lengths_of(track.trace).projected_um, 4),
                "confidence": track.confidence,
            }
            for track in image.set_aside
        ],
        "region": image.measured.region_px,
        "detection_limit_um": (limit_px := image.measured.detection_limit_px) and limit_px * image.um_per_px,
        "superseded": [_shape(old.trace)["path"] for old in image.measured.cracks if old.name not in unchanged],
    }
