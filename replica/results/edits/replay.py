"""Applying the review log to a run's automatic results."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

from replica.results.edits.active_edits import ActiveEdits, active_edits, points_to_follow
from replica.results.edits.anchors import IndexedRun
from replica.results.edits.calibration import calibrated, with_axis_question
from replica.results.edits.continuity import longest_at_end, settle, with_gaps
from replica.results.edits.crack_names import Names
from replica.results.edits.decisions import Decision, Dominant, TwoPointScale
from replica.results.edits.merged_cracks import Merged, live_marks
from replica.results.edits.provisional_traces import crack_clicked, drop_lapsed, unmeasured
from replica.results.edits.restored_tracks import restored_further
from replica.results.edits.reviewed_cracks import Reviewed, ReviewedImage, series_of
from replica.results.measurements_json import SpecimenFacts


class Replay:
    """Some decisions, placed in a run. `damage` is what is wrong with their log, to be told with the other problems."""

    def __init__(
        self, run: IndexedRun, facts: dict[str, SpecimenFacts], decisions: Sequence[Decision], damage: Sequence[str]
    ) -> None:
        self._run, self._facts, self._decisions = run, facts, tuple(decisions)
        self._active = active = active_edits(run, decisions)
        self._clicked = points_to_follow(run, active)
        self._waiting = unmeasured(run, self._clicked)
        drop_lapsed(run, active.items, self._waiting)
        self.specimens: dict[str, list[list[int]]] = defaultdict(list)  # each one's series
        for series in series_of(run.measurements):
            self.specimens[run.refs[series[0]].specimen].append(series)
        self._problems = [*damage, *_lost_images(active), *_not_followed(run, facts, self._clicked)]
        self._own_problems: dict[str, list[str]] = {}  # of the specimens that have been replayed
        self._dismissed = set[str]().union(*active.items.values(), *active.unmatched.values())

    def state(self, specimens: Iterable[str], merged: dict[int, Merged]) -> Reviewed:
        """Some specimens as a study, with all problems found so far. `merged` keeps each image's work for next time."""
        images: dict[int, ReviewedImage] = {}
        dominant = {}
        for specimen in specimens:
            own, name = self._specimen(specimen, merged)
            images |= own
            if name is not None:
                dominant[specimen] = name
        order = sorted(images)
        measurements = replace(self._run.measurements, images=tuple(self._run.automatic[at].image for at in order))
        problems = list(chain(self._problems, *self._own_problems.values()))
        dismissed = frozenset(self._dismissed.intersection(map(notice_item, problems)))
        told = tuple(problem for problem in problems if notice_item(problem) not in self._dismissed)
        ordered = tuple(images[index] for index in order)
        return Reviewed(measurements, ordered, dominant, self._facts, self._decisions, told, self._clicked, dismissed)

    def unchecked(self) -> list[str]:
        """The specimens that may have a problem which only replaying them would show."""
        chosen = {
            self._run.refs[index].specimen
            for index, own in self._active.items.items()
            if {"dominant", "scale"} & own.keys()
        }
        return [specimen for specimen in self.specimens if specimen in chosen and specimen not in self._own_problems]

    def _specimen(self, specimen: str, merged: dict[int, Merged]) -> tuple[dict[int, ReviewedImage], str | None]:
        """Its images by their positions in the run, and its dominant crack."""
        run, active, fields = self._run, self._active, self.specimens[specimen]
        for series in fields:
            restored_further(run, active.items, series)
        indices = [index for series in fields for index in series]
        marks = [(index, mark) for index in indices for mark in live_marks(active.items[index]).values()]
        names = Names(run, marks, list(active.own_keys[specimen]))
        bare = calibrated(run, active, fields)
        images: dict[int, ReviewedImage] = {}
        for series in fields:
            for index in series:
                if index not in merged or not merged[index].holds_for(bare[index]):
                    merged[index] = Merged(run.automatic[index], bare[index])
            traced = [merged[index].named(bare[index], index, names) for index in series]
            images.update(zip(series, settle([pair[0] for pair in traced], [pair[1] for pair in traced]), strict=True))
        followed = self._facts.get(specimen, SpecimenFacts()).followed
        own = [images[index] for index in indices]
        automatic = run.measurements.dominant.get(specimen)
        if stand_in := crack_clicked(own, self._waiting):
            automatic, followed = stand_in, True
        problems = self._own_problems[specimen] = []
        problems += _overruled_scales(own)
        name = _dominant(own, automatic, followed, names, problems)
        for series in fields:
            images.update(zip(series, with_gaps([images[index] for index in series], name), strict=True))
        assumed = run.measurements.provenance.get("load_axis_assumed")  # earlier releases did not record it
        if assumed is not None:
            images = with_axis_question(images, name, assumed=specimen in assumed)
        return images, name


def notice_item(problem: str) -> str:
    """The item under which the dismissal of a problem is logged."""
    return f"notice:{hashlib.sha256(problem.encode(errors='replace')).hexdigest()[:12]}"


def _lost_images(active: ActiveEdits) -> list[str]:
    """The last decision's number makes a second loss a new notice, after the first was dismissed."""
    return [
        f"{ref.file}: no image of the study has this content any more, so the decisions about it, up to number "
        f"{max(numbers)}, are not applied. They are kept, and hold again if the image returns."
        for ref, items in active.unmatched.items()
        if (numbers := [number for item, number in items.items() if not item.startswith("notice:")])
    ]


def _not_followed(run: IndexedRun, specimens: dict[str, SpecimenFacts], clicked: dict[str, list[float]]) -> list[str]:
    measured = run.measurements.provenance.get("clicked", {})
    return [
        f"{ref.file}: no crack was found at the point to follow ({point[0]:.0f}, {point[1]:.0f}). Trace it by hand."
        for ref in run.refs
        if (point := clicked.get(ref.file))
        and point == measured.get(ref.file)
        and not specimens.get(ref.specimen, SpecimenFacts()).followed
    ]


def _overruled_scales(images: list[ReviewedImage]) -> list[str]:
    """A scale that was given in a file after one was set in review would otherwise be passed over in silence."""
    for image in images:
        scale, given = image.items.get("scale"), image.measured.micrograph.um_per_px
        if isinstance(scale, TwoPointScale) and given not in (scale.instead_of_um_per_px or given, scale.um_per_px):
            return [
                f"{image.ref.file}: the scale {scale.um_per_px:.5g} µm/px from review is used, not the later "
                f"{given:.5g} µm/px. To use the later scale, press Shift+U in Review, or type it in Set up."
            ]
    return []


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
    now, before = longest_at_end(images, automatic=False), longest_at_end(images, automatic=True)
    return automatic if now == before and automatic in present else now
