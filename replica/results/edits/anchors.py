"""Finding again, after a rerun or a renaming, the images and automatic cracks that decisions were about."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from replica.cracks.traces import Points, arc_px, resample
from replica.results.edits.decisions import Anchor, ImageRef, Mark
from replica.results.records import Crack, MeasuredImage, Measurements

_MOST_TOLERANCE_PX = 12  # as for a large camera. A scan has more pixels than that, but no finer ones


def fingerprint(path_px: Points) -> str:
    """A short digest of a path."""
    return hashlib.sha256(np.rint(path_px * 100).astype("<i8").tobytes()).hexdigest()[:12]


def tolerance_px(image: MeasuredImage) -> float:
    """How far apart two traces of one crack may lie in this image."""
    return float(np.clip(np.hypot(image.width_px, image.height_px) / 500, 4, _MOST_TOLERANCE_PX))


@dataclass(frozen=True)
class Overlap:
    """How a path and one line of a set lie on each other."""

    line: int
    of_line: float  # the share of the line that is near the path
    of_path: float  # the share of the path that is near the line


class LineIndex:
    """A set of lines, indexed so that asking about a path costs time in proportion to the path."""

    def __init__(self, lines: Sequence[Points], tolerance_px: float) -> None:
        self.lines, self.tolerance_px = lines, tolerance_px

    def _sampled(self, line: Points) -> Points:
        return resample(line, self.tolerance_px / 3)

    @cached_property
    def _index(self) -> tuple[Any, NDArray[np.intp], NDArray[np.intp]]:
        from scipy.spatial import KDTree

        sampled = [self._sampled(line) for line in self.lines]
        counts = np.array([len(points) for points in sampled])
        return KDTree(np.vstack(sampled)), np.repeat(np.arange(len(counts)), counts), counts

    def overlaps(self, path_px: Points) -> list[Overlap]:
        """The lines that come near a path, the most alike first."""
        if not self.lines:
            return []
        tree, owner, counts = self._index
        points = self._sampled(path_px)
        near = tree.query_ball_point(points, self.tolerance_px)
        theirs = np.concatenate(near).astype(np.intp)
        ours = np.repeat(np.arange(len(points)), [len(found) for found in near])
        found = []
        for line in np.unique(owner[theirs]):
            pairs = owner[theirs] == line
            shares = len(np.unique(theirs[pairs])) / counts[line], len(np.unique(ours[pairs])) / len(points)
            found.append(Overlap(int(line), float(shares[0]), shares[1]))
        return sorted(found, key=lambda overlap: -overlap.of_line * overlap.of_path)

    def best(self, path_px: Points) -> int | None:
        """The line that is the same crack as the path, though either may be the longer."""
        return next((o.line for o in self.overlaps(path_px) if max(o.of_line, o.of_path) >= 0.5), None)


@dataclass(frozen=True)
class Match:
    """The automatic cracks of an image, by position, that bear on one mark."""

    superseded: tuple[int, ...] = ()  # the mark counts in their place
    same: int | None = None  # the one that it was made from
    outgrown: tuple[int, ...] = ()  # they run through the mark, and far beyond what the person saw


class Automatic:
    """One image's automatic cracks."""

    def __init__(self, image: MeasuredImage) -> None:
        self.image = image
        self.lines = LineIndex([crack.trace.path_px for crack in image.cracks], tolerance_px(image))
        self._matches: WeakKeyDictionary[Mark, Match] = WeakKeyDictionary()
        self._set_aside = LineIndex([track.trace.path_px for track in image.set_aside], tolerance_px(image))
        self._under: WeakKeyDictionary[Mark, list[Crack]] = WeakKeyDictionary()
        self.stand_ins: dict[tuple[str, str], Mark] = {}  # for restored tracks; kept, since marks compare by identity

    @cached_property
    def fingerprints(self) -> dict[str, int]:
        """Each crack's position, by the fingerprint of its path."""
        return {fingerprint(path): position for position, path in enumerate(self.lines.lines)}

    @cached_property
    def run(self) -> str:
        """A digest of all the traces. While it holds, a mark replaces just what it says that it does."""
        return hashlib.sha256("".join(sorted(self.fingerprints)).encode()).hexdigest()[:12]

    def find(self, path_px: Points) -> int | None:
        """The crack that lies where this path of an earlier run did."""
        exact = self.fingerprints.get(fingerprint(path_px))
        return self.lines.best(path_px) if exact is None else exact

    def match(self, mark: Mark) -> Match:
        """What a mark means for the present automatic cracks."""
        if mark not in self._matches:
            self._matches[mark] = self._exact(mark) if mark.run == self.run else self._by_geometry(mark)
        return self._matches[mark]

    def set_aside_under(self, mark: Mark) -> list[Crack]:
        """The tracks that were set aside and that a mark now stands for."""
        if mark not in self._under:
            as_found = mark.status == "accepted" and mark.run == self.run and self.match(mark).superseded
            overlaps = [] if as_found else self._set_aside.overlaps(mark.path_px)
            self._under[mark] = [self.image.set_aside[o.line] for o in overlaps if o.of_line >= 0.5]
        return self._under[mark]

    def _exact(self, mark: Mark) -> Match:
        found = [self.fingerprints[old.fingerprint] for old in mark.replaces if old.fingerprint in self.fingerprints]
        return Match(tuple(found), found[0] if found else None)

    def _by_geometry(self, mark: Mark) -> Match:
        seen = [*(old.path_px for old in mark.replaces), mark.path_px, *mark.branches_px]
        main = len(mark.replaces) + 1
        touched = {o.line: o for path in seen for o in self.lines.overlaps(path)}
        inside = {o.line for path in seen[:main] for o in self.lines.overlaps(path) if o.of_path >= 0.5}
        superseded, outgrown = [], []
        for line in touched:
            known = share_near(self.lines.lines[line], seen, self.lines.tolerance_px)
            beyond_px = (1 - known) * arc_px(self.lines.lines[line])[-1]
            # A deleted speck does not take with it a long crack that now runs through it.
            if known >= 0.5 or (line in inside and mark.status != "deleted"):
                superseded.append(line)
            if (known >= 0.5 or line in inside) and known < 0.75 and beyond_px > 2 * self.lines.tolerance_px:
                outgrown.append(line)
        same = self.lines.best(seen[0])
        return Match(tuple(superseded), same if same in superseded else None, tuple(outgrown))


def share_near(path_px: Points, others: Sequence[Points], tolerance_px: float) -> float:
    """The share of a path that lies near any of some other lines."""
    from scipy.spatial import KDTree

    tree = KDTree(np.vstack([resample(other, tolerance_px / 3) for other in others]))
    return float(np.mean(tree.query(resample(path_px, tolerance_px / 3))[0] <= tolerance_px))


class _OnDemand(dict[int, Automatic]):
    """Each image's automatic cracks, by its position. What is cleared is read again if it is needed."""

    def __init__(self, traced: Callable[[int], MeasuredImage]) -> None:
        self._traced = traced

    def __missing__(self, index: int) -> Automatic:
        return self.setdefault(index, Automatic(self._traced(index)))


class IndexedRun:
    """One run's images and cracks, indexed for replaying decisions on them.

    If `measurements` has been read without its traces, `traced` gives an image with them, by its position.
    """

    def __init__(self, measurements: Measurements, traced: Callable[[int], MeasuredImage] | None = None) -> None:
        self.measurements = measurements
        self.automatic = _OnDemand(traced or measurements.images.__getitem__)
        self._pixels = measurements.former_files | {image.sha256: image.pixels_sha256 for image in measurements.images}
        self._by_content: dict[str, list[int]] = defaultdict(list)
        contents = [image.pixels_sha256 or image.sha256 for image in measurements.images]
        for index, content in enumerate(contents):
            self._by_content[content].append(index)
        self.refs = [
            ImageRef(
                i.sha256,
                i.micrograph.file,
                i.micrograph.specimen,
                i.micrograph.cycles,
                len(self._by_content[c]) > 1,
                i.pixels_sha256,
            )
            for i, c in zip(measurements.images, contents, strict=True)
        ]
        self._anchored: WeakKeyDictionary[Anchor, str | None] = WeakKeyDictionary()

    def content_of(self, ref: ImageRef) -> str:
        """The digest of an image's pixels or, where that is not known, of its file."""
        known = self._pixels.get(ref.sha256)
        return (ref.pixels_sha256 if known is None else known) or ref.sha256

    def locate(self, ref: ImageRef) -> int | None:
        """The image with that content. Among identical files, its place in the series decides, or else its name."""
        alike = self._by_content.get(self.content_of(ref), [])
        if len(alike) == 1 and not ref.twin:
            return alike[0]

        def likeness(index: int) -> tuple[bool, bool]:
            other = self.refs[index]
            return (other.specimen, other.cycles) == (ref.specimen, ref.cycles), other.file == ref.file

        best = max(alike, key=likeness, default=None)
        return best if best is not None and (any(likeness(best)) or not ref.twin) else None

    def name_at(self, anchor: Anchor | None) -> str | None:
        """What this run calls the crack at an anchor."""
        if anchor is None:
            return None
        if anchor not in self._anchored:
            index = self.locate(anchor.image)
            found = None if index is None else self.automatic[index].find(anchor.path_px)
            self._anchored[anchor] = (
                None if index is None or found is None else self.automatic[index].image.cracks[found].name
            )
        return self._anchored[anchor]
