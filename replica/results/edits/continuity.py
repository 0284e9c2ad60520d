"""What follows from a series as a whole, and so has to be worked out again after a decision on one of its images."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from replica import flags
from replica.cracks.traces import Trace
from replica.results.edits.reviewed_cracks import ReviewedCrack, ReviewedImage
from replica.results.records import Crack, MeasuredImage


def settle(images: Sequence[ReviewedImage], claims: Sequence[dict[str, str]]) -> list[ReviewedImage]:
    """One field's images by cycle count, with `joined`, `shrinking` and `seen once` brought up to date.

    `claims` holds for each image which crack (the key) is said to have joined which there.
    """
    touched = _touched(images)
    readings = [[crack for crack in image.cracks if crack.name in touched] for image in images]
    sightings = Counter(crack.name for own in readings for crack in own)
    shrinking = _shrinking(
        {crack.name: (crack.lengths.projected_um, crack.trace.uncertainty_px * image.um_per_px) for crack in own}
        for image, own in zip(images, readings, strict=True)
    )
    settled = []
    for position, (image, joined) in enumerate(zip(images, _joins(images, claims), strict=True)):
        changed = {}
        for crack in (crack for crack in image.cracks if crack.joined or crack.name in touched or crack.name in joined):
            doubts = crack.flags
            if crack.name in touched:
                doubts = flags.without(doubts, flags.SHRINKING, *([flags.SEEN_ONCE] * (sightings[crack.name] > 1)))
                doubts += tuple(shrinking.get((position, crack.name), ()))
            children = tuple(joined.get(crack.name, ()))
            if doubts != crack.flags or children != crack.joined:
                changed[crack.name] = replace(crack, flags=doubts, joined=children)
        cracks = tuple(changed.get(crack.name, crack) for crack in image.cracks) if changed else image.cracks
        settled.append(replace(image, cracks=cracks))
    return settled


def _touched(images: Iterable[ReviewedImage]) -> set[str]:
    """The cracks that a decision bears on. The flags that are stored with those may be of other lengths."""
    names: set[str] = set()
    for image in images:
        measured = image.measured
        as_measured = (image.um_per_px, image.load_axis_deg) == (measured.micrograph.um_per_px, measured.load_axis_deg)
        as_measured &= flags.ALIGNED_BY_LANDMARKS not in image.flags
        if as_measured and not image.items and image.usable:
            continue
        kept = {crack.name for crack in image.cracks if as_measured and crack.item is None}
        names |= ({crack.name for crack in image.cracks} | {crack.name for crack in measured.cracks}) - kept
    return names


def _shrinking(readings: Iterable[dict[str, tuple[float, float]]]) -> dict[tuple[int, str], list[str]]:
    """The flags by image and crack, from each image's lengths and uncertainties by crack."""
    found: dict[tuple[int, str], list[str]] = {}
    before: dict[str, tuple[int, tuple[float, float]]] = {}
    for position, own in enumerate(readings):
        for name, reading in own.items():
            earlier, earlier_reading = before.get(name, (position, reading))
            for place, flag in zip((earlier, position), flags.shrinking(earlier_reading, reading) or (), strict=False):
                found.setdefault((place, name), []).append(flag)
            before[name] = position, reading
    return found


def _joins(images: Sequence[ReviewedImage], claims: Sequence[dict[str, str]]) -> list[dict[str, list[str]]]:
    """Record each join on the first image that shows the parent without the child, which review may have moved."""
    pending: dict[str, str] = {}
    apart: set[str] = set()
    joins = []
    for image, claimed in zip(images, claims, strict=True):
        pending |= claimed
        here = {crack.name for crack in image.cracks}
        joined: dict[str, list[str]] = {}
        for child, parent in list(pending.items()):
            if parent in here and child not in here:
                del pending[child]
                if child in apart:
                    apart.remove(child)
                    joined.setdefault(parent, []).append(child)
        apart |= here
        joins.append(joined)
    return joins


def with_gaps(images: Sequence[ReviewedImage], dominant: str | None) -> list[ReviewedImage]:
    """One field's images by cycle count, with `crack not found` and `crack set aside` brought up to date.

    Cracks do not heal. So an image is flagged if it lacks the dominant crack after that has appeared, or if it has no
    crack at all between two readings of any, whether it was measuring or a person that left it so.
    """
    decided = any(image.items for image in images)
    last_seen = {crack.name: position for position, image in enumerate(images) for crack in image.cracks}
    earlier_um: dict[str, float] = {}
    flagged = []
    for position, image in enumerate(images):
        here_um = {crack.name: crack.lengths.projected_um for crack in image.cracks}
        earlier_um |= here_um
        for child in (child for crack in image.cracks for child in crack.joined):
            earlier_um.pop(child, None)
        lacking = [dominant] if dominant in earlier_um and dominant not in here_um else []
        lacking += [name for name in earlier_um if last_seen[name] > position] if not here_um else []
        doubts = image.flags
        if decided and not lacking:
            doubts = flags.without(doubts, flags.CRACK_NOT_FOUND)
        elif lacking and image.usable and flags.CRACK_NOT_FOUND not in map(flags.phrase, doubts):
            detail = f"{lacking[0]} is {earlier_um[str(lacking[0])]:.0f} um long on an earlier replica"
            doubts += (flags.detailed(flags.CRACK_NOT_FOUND, detail),)
        if len(image.set_aside) < len(image.measured.set_aside):
            rivals_um = (image.lengths_of(track.trace).projected_um for track in image.set_aside)
            if max(rivals_um, default=0) < here_um.get(dominant or "", 0):
                doubts = flags.without(doubts, flags.CRACK_SET_ASIDE)
        flagged.append(image if doubts == image.flags else replace(image, flags=doubts))
    return flagged


def longest_at_end(images: Iterable[ReviewedImage], *, automatic: bool) -> str | None:
    """The crack whose last reading is the longest, of those that joined no other; before review, or after it."""
    last: dict[str, tuple[ReviewedImage, Trace]] = {}
    for image in images:
        cracks: Sequence[Crack | ReviewedCrack] = image.measured.cracks if automatic else image.cracks
        for crack in cracks:
            last[crack.name] = image, crack.trace
            for child in crack.joined:
                last.pop(child, None)
    return max(last, key=lambda name: last[name][0].lengths_of(last[name][1]).projected_um, default=None)


def with_shrinking(images: Sequence[MeasuredImage]) -> list[MeasuredImage]:
    """Flag both readings wherever a crack is shorter than before by more than their uncertainty. None is changed."""
    doubts = _shrinking(
        {
            c.name: (image.projected_um(c.trace), c.trace.uncertainty_px * image.micrograph.um_per_px)
            for c in image.cracks
        }
        for image in images
    )

    def flagged(index: int, crack: Crack) -> Crack:
        more = doubts.get((index, crack.name))
        return replace(crack, trace=replace(crack.trace, flags=(*crack.trace.flags, *more))) if more else crack

    return [replace(image, cracks=tuple(flagged(i, crack) for crack in image.cracks)) for i, image in enumerate(images)]
