"""Applying the review log to a run's automatic results."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from replica.results import flags
from replica.results.decisions import Decision, Dominant, ImageRef, LoadAxis, Mark, Note, Scale, Value, Verdict
from replica.results.frames import carried_axis_deg
from replica.results.matching import Run
from replica.results.naming import Names
from replica.results.series import longest_at_end, settle
from replica.results.state import Reviewed, ReviewedCrack, ReviewedImage, measured_lengths, series_of
from replica.results.stored import SpecimenFacts

# Registration carries the load axis a little differently in each run. That alone must not move a reviewed length.
_AXIS_JITTER_DEG = 0.25


@dataclass
class _Standing:
    """The values that hold at the end of the log."""

    items: dict[int, dict[str, Value]] = field(default_factory=lambda: defaultdict(dict))
    revisions: dict[int, int] = field(default_factory=dict)
    own_keys: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))  # by specimen, in order
    homeless: dict[ImageRef, dict[str, Value]] = field(default_factory=lambda: defaultdict(dict))


def replay(run: Run, specimens: dict[str, SpecimenFacts], decisions: Sequence[Decision]) -> Reviewed:
    """The state of a study after the given decisions."""
    standing = _standing(run, decisions)
    by_specimen: dict[str, list[list[int]]] = defaultdict(list)
    for series in series_of(run.measurements):
        by_specimen[run.refs[series[0]].specimen].append(series)
    images: dict[int, ReviewedImage] = {}
    dominant = {}
    problems = [
        f"{ref.file}: no image of the study has this content any more, so the decisions about it are not applied. "
        "They are kept, and hold again if the image returns."
        for ref, items in standing.homeless.items()
        if items
    ]
    for specimen, fields in by_specimen.items():
        indices = [index for series in fields for index in series]
        marks = [(index, mark) for index in indices for mark in _live(standing.items[index]).values()]
        names = Names(run, marks, list(standing.own_keys[specimen]))
        calibrated = _calibrated(run, standing, indices)
        for series in fields:
            traced = [_traced(run, index, calibrated[index], names) for index in series]
            images.update(zip(series, settle([pair[0] for pair in traced], [pair[1] for pair in traced]), strict=True))
        followed = specimens.get(specimen, SpecimenFacts()).followed
        name = _dominant(
            [images[i] for i in indices], run.measurements.dominant.get(specimen), followed, names, problems
        )
        if name is not None:
            dominant[specimen] = name
        for index in indices:
            if any(crack.item and crack.name == name for crack in images[index].cracks):
                images[index] = replace(images[index], flags=flags.without(images[index].flags, "crack not found"))
    ordered = tuple(images[index] for index in range(len(images)))
    return Reviewed(run.measurements, ordered, dominant, specimens, tuple(decisions), tuple(problems))


def _standing(run: Run, decisions: Sequence[Decision]) -> _Standing:
    standing = _Standing()
    places: dict[ImageRef, int | None] = {}
    first_refs: dict[str, ImageRef] = {}
    for decision in decisions:
        for change in decision.changes:
            if change.image not in places:
                places[change.image] = run.locate(change.image)
            index = places[change.image]
            if index is None:
                items = standing.homeless[first_refs.setdefault(change.image.sha256, change.image)]
            else:
                items = standing.items[index]
                standing.revisions[index] = decision.number
                if isinstance(change.after, Mark) and change.after.identity.anchor is None:
                    standing.own_keys[run.refs[index].specimen][change.after.identity.key] = None
            if change.after is None:
                items.pop(change.item, None)
            else:
                items[change.item] = change.after
    return standing


def _live(items: dict[str, Value]) -> dict[str, Mark]:
    return {key: value for key, value in items.items() if isinstance(value, Mark) and value.status != "deleted"}


def _calibrated(run: Run, standing: _Standing, indices: list[int]) -> dict[int, ReviewedImage]:
    """A specimen's images with their scales and load axes, but no cracks yet."""
    measured = run.measurements.images
    shared_scales: dict[float | None, Scale] = {}
    shared_axes: dict[tuple[str, str], tuple[int, LoadAxis]] = {}
    for index in indices:
        scale, axis = (standing.items[index].get(key) for key in ("scale", "load axis"))
        if isinstance(scale, Scale):
            shared_scales[scale.instead_of_um_per_px] = scale
        if isinstance(axis, LoadAxis) and (placement := measured[index].placement):
            shared_axes[measured[index].shot.field, placement.frame] = (index, axis)
    images = {}
    for index in indices:
        image, items = measured[index], standing.items[index]
        um_per_px, source, degrees, doubts = (
            image.shot.um_per_px,
            image.shot.scale_source,
            image.load_axis_deg,
            image.flags,
        )
        if isinstance(scale := items.get("scale", shared_scales.get(um_per_px)), Scale):
            um_per_px, source = scale.um_per_px, "two points, set in review"
            doubts = flags.without(doubts, "doubtful scale")
            by_marks = image.shot.um_per_px * (1 + image.placement.scale_error) if image.placement else um_per_px
            if abs(by_marks / um_per_px - 1) <= flags.SCALE_TOLERANCE:
                doubts = flags.without(doubts, "scale disagrees")
        if isinstance(axis := items.get("load axis"), LoadAxis):
            degrees, doubts = axis.degrees, flags.without(doubts, "load axis assumed")
        elif image.placement and (known := shared_axes.get((image.shot.field, image.placement.frame))):
            degrees = carried_axis_deg(known[1].degrees, measured[known[0]], image) or 0.0
        if image.unreadable is not None and not any(flags.phrase(flag) == "unreadable" for flag in doubts):
            doubts += (flags.detailed("unreadable", image.unreadable),)
        if "excluded" in items:
            note = items.get("note")
            doubts += (flags.detailed("excluded", note.text if isinstance(note, Note) else ""),)
        images[index] = ReviewedImage(
            measured=image,
            ref=run.refs[index],
            um_per_px=um_per_px,
            scale_source=source,
            load_axis_deg=degrees,
            flags=doubts,
            excluded="excluded" in items,
            items=items,
            revision=standing.revisions.get(index, 0),
        )
    return images


def _traced(run: Run, index: int, image: ReviewedImage, names: Names) -> tuple[ReviewedImage, dict[str, str]]:
    """The image with its cracks, and which cracks are said to have joined which on it."""
    found = image.measured.cracks
    claims = {child: crack.name for crack in found for child in crack.joined}
    if not image.usable:
        return image, claims
    matches = {key: run.automatic[index].match(mark) for key, mark in image.items.items() if isinstance(mark, Mark)}
    verdict = image.items.get("verdict")
    closed = isinstance(verdict, Verdict) and verdict.value != "accepted"
    superseded = {position for match in matches.values() for position in match.superseded}
    outgrown = {position for match in matches.values() for position in match.outgrown}
    cracks = []
    for position, crack in enumerate(found):
        if not closed and position not in superseded:
            doubts = crack.trace.flags + ("new since review",) * (verdict is not None)
            doubts += ("changed since review",) * (position in outgrown)
            lengths = image.lengths_of(crack.trace)
            cracks.append(ReviewedCrack(crack.name, crack.trace, lengths, "auto", doubts, crack.joined, (crack,)))
    marks = _live(image.items)
    for key, name in names.on_image(index, marks, {crack.name for crack in cracks}).items():
        mark, match = marks[key], matches[key]
        lengths = measured_lengths(
            mark.trace, image.um_per_px, _axis_seen(image, mark), image.measured.shot.pixel_aspect
        )
        doubts = mark.flags + ("changed since review",) * bool(match.outgrown)
        automatic = tuple(found[position] for position in match.superseded)
        cracks.append(ReviewedCrack(name, mark.trace, lengths, mark.status, doubts, (), automatic, key))
        claims |= {names.of(identity): name for identity in mark.joined}
    order = {crack.name: position for position, crack in enumerate(found)}
    cracks.sort(key=lambda crack: (order.get(crack.name, len(order)), len(crack.name), crack.name))
    return replace(image, cracks=tuple(cracks)), claims


def _axis_seen(image: ReviewedImage, mark: Mark) -> float:
    if mark.load_axis_deg is None or image.load_axis_deg != image.measured.load_axis_deg:
        return image.load_axis_deg
    turned_deg = abs((image.load_axis_deg - mark.load_axis_deg + 90) % 180 - 90)
    return mark.load_axis_deg if turned_deg < _AXIS_JITTER_DEG else image.load_axis_deg


def _dominant(
    images: list[ReviewedImage], automatic: str | None, followed: bool, names: Names, problems: list[str]
) -> str | None:
    """The crack that the person chose; or else the automatic choice, unless review has made another the longest."""
    present = {crack.name for image in images for crack in image.cracks}
    for image in sorted(images, key=lambda image: -image.revision):
        if isinstance(choice := image.items.get("dominant"), Dominant):
            if (name := names.of(choice.identity)) in present:
                return name
            problems.append(f"{image.ref.file}: the crack that was chosen as dominant here is gone. Choose again.")
    if automatic in present and (followed or not any(image.items for image in images)):
        return automatic
    now = longest_at_end((c.name, c.lengths.projected_um, c.joined) for image in images for c in image.cracks)
    before = longest_at_end(
        (c.name, image.lengths_of(c.trace).projected_um, c.joined) for image in images for c in image.measured.cracks
    )
    return automatic if now == before and automatic in present else now
