"""Each image's scale, load axis and placement after review."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import log
from statistics import median_high, median_low

from replica import flags
from replica.cracks.traces import leads_along_the_axis
from replica.results.edits.active_edits import ActiveEdits
from replica.results.edits.anchors import IndexedRun
from replica.results.edits.decisions import Landmarks, LoadAxis, Mark, Note, TwoPointScale, Value
from replica.results.edits.frames import carried_axis_deg
from replica.results.edits.landmarks import aligned
from replica.results.edits.merged_cracks import live_marks
from replica.results.edits.reviewed_cracks import ReviewedImage
from replica.results.records import MeasuredImage, Measurements

SET_IN_REVIEW = "two points, set in review"


def axis_given(measurements: Measurements, series: Sequence[int]) -> set[str]:
    """The files for which a load axis was given. In version 1 it is the last of each series."""
    return set(measurements.provenance.get("load_axes") or [measurements.images[series[-1]].micrograph.file])


def _placed(run: IndexedRun, active: ActiveEdits, series: Sequence[int]) -> dict[int, MeasuredImage]:
    images = {index: run.automatic[index].image for index in series}
    for index in series:
        for item in active.items[index].values():
            other = run.locate(item.other) if isinstance(item, Landmarks) else None
            if isinstance(item, Landmarks) and other is not None and other in images:
                images = aligned(images, index, other, item, axis_given(run.measurements, series))
    return images


def calibrated(run: IndexedRun, active: ActiveEdits, fields: Sequence[Sequence[int]]) -> dict[int, ReviewedImage]:
    """A specimen's images, given as its series, with their scales and load axes but no cracks yet."""
    measured = {index: image for series in fields for index, image in _placed(run, active, series).items()}
    indices = list(measured)
    shared_scales: dict[float | None, TwoPointScale] = {}
    shared_axes: dict[tuple[str, str], tuple[int, LoadAxis]] = {}
    for index in indices:
        scale, axis = (active.items[index].get(key) for key in ("scale", "load axis"))
        if isinstance(scale, TwoPointScale):
            shared_scales[scale.instead_of_um_per_px] = scale
        if isinstance(axis, LoadAxis) and (placement := measured[index].placement):
            shared_axes[measured[index].micrograph.field, placement.frame] = (index, axis)
    images = {}
    for index in indices:
        image, items = measured[index], active.items[index]
        um_per_px, source, degrees, doubts = (
            image.micrograph.um_per_px,
            image.micrograph.scale_source,
            image.load_axis_deg,
            image.flags,
        )
        if isinstance(scale := items.get("scale", shared_scales.get(um_per_px)), TwoPointScale):
            um_per_px, source = scale.um_per_px, SET_IN_REVIEW
            doubts = flags.without(doubts, flags.DOUBTFUL_SCALE)
        if (registered_deg := _registered_axis_deg(image, items)) is not None:
            degrees, doubts = registered_deg, flags.without(doubts, flags.LOAD_AXIS_ASSUMED)
        if isinstance(axis := items.get("load axis"), LoadAxis):
            degrees, doubts = axis.degrees, flags.without(doubts, flags.LOAD_AXIS_ASSUMED)
        elif image.placement and (known := shared_axes.get((image.micrograph.field, image.placement.frame))):
            degrees = carried_axis_deg(known[1].degrees, measured[known[0]], image) or 0.0
        if image.unreadable is not None and not any(flags.phrase(flag) == flags.UNREADABLE for flag in doubts):
            doubts += (flags.detailed(flags.UNREADABLE, image.unreadable),)
        if "excluded" in items:
            note = items.get("note")
            doubts += (flags.detailed(flags.EXCLUDED, note.text if isinstance(note, Note) else ""),)
        images[index] = ReviewedImage(
            measured=image,
            ref=run.refs[index],
            um_per_px=um_per_px,
            scale_source=source,
            load_axis_deg=degrees,
            flags=doubts,
            registered_axis_deg=registered_deg,
            excluded="excluded" in items,
            items=items,
            shown=any((index, key) in active.on_show for key, item in items.items() if isinstance(item, Mark)),
            revision=active.revisions.get(index, 0),
        )
    return images | _with_scales_checked(images)


def _with_scales_checked(images: dict[int, ReviewedImage]) -> dict[int, ReviewedImage]:
    """The images of each frame in which review has set a scale, flagged if theirs does not fit the others'.

    Registration gives only the ratios of the scales, so a correction to all of them is no disagreement.
    """
    frames: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)  # each image's scale, over that by the marks
    for index, image in images.items():
        micrograph, placement = image.measured.micrograph, image.measured.placement
        if placement:
            frames[micrograph.field, placement.frame][index] = (
                image.um_per_px / micrograph.um_per_px / (1 + placement.scale_error)
            )
    checked = {}
    for ratios in frames.values():
        if any(images[index].scale_source == SET_IN_REVIEW for index in ratios):
            usual = min(median_low(ratios.values()), median_high(ratios.values()), key=lambda ratio: abs(log(ratio)))
            for index, ratio in ratios.items():
                doubts = flags.without(images[index].flags, flags.SCALE_DISAGREES)
                if abs(error := usual / ratio - 1) > flags.SCALE_TOLERANCE:
                    doubts += (flags.detailed(flags.SCALE_DISAGREES, f"the other replicas suggest {error:+.1%}"),)
                checked[index] = replace(images[index], flags=doubts)
    return checked


def with_axis_question(
    images: dict[int, ReviewedImage], dominant: str | None, *, assumed: bool
) -> dict[int, ReviewedImage]:
    """A specimen's images, flagged where the leading crack lies along a load axis that nobody gave.

    Cracks grow across the load, so that axis is probably wrong. It may be `assumed` for the whole specimen, or only
    for a replica to which registration could not carry it. An axis that was set in review answers the question.
    """
    settled = {_registered_set(image) for image in images.values() if "load axis" in image.items}
    unsettled = {at: image for at, image in images.items() if image.cracks and _registered_set(image) not in settled}
    if assumed and _leads_along_the_axis(unsettled.values(), dominant):
        asked = list(unsettled)
    elif _leads_along_the_axis(images.values(), dominant):
        asked = []  # as in torsion: the user has said that it does
    else:
        asked = [
            at
            for at, image in unsettled.items()
            if {flags.NOT_REGISTERED, flags.LOAD_AXIS_ASSUMED} & set(map(flags.phrase, image.flags))
            and _leads_along_the_axis([image], dominant)
        ]
    return images | {at: replace(images[at], flags=(*images[at].flags, flags.LOAD_AXIS_NEEDED)) for at in asked}


def _registered_set(image: ReviewedImage) -> tuple[str, str]:
    return image.measured.micrograph.field, image.frame or image.ref.file


def _leads_along_the_axis(images: Iterable[ReviewedImage], dominant: str | None) -> bool:
    last = {crack.name: crack.lengths for image in images for crack in image.cracks}
    if dominant not in last:
        return False
    return leads_along_the_axis(last[dominant], max(last.values(), key=lambda lengths: lengths.tip_to_tip_um))


def _registered_axis_deg(image: MeasuredImage, items: dict[str, Value]) -> float | None:
    """A rerun that fails to register an image must not replace the axis that it was reviewed with by a guess."""
    if image.placement is not None and flags.LOAD_AXIS_ASSUMED not in map(flags.phrase, image.flags):
        return image.load_axis_deg
    return next((mark.load_axis_deg for mark in live_marks(items).values() if mark.axis_registered), None)
