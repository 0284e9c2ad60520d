"""The tracks that measuring finds on labelled images: which of them are cracks, and a confidence that has learnt so."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from replica.cracks.lines import Indices
from replica.cracks.rasters import Mask
from replica.cracks.traces import Points
from replica.measuring.field_jobs import Measured
from replica.results.edits.anchors import tolerance_px
from replica.results.records import Crack
from replica.tracking.evidence.appearance import LOOK
from replica.tracking.evidence.confidence import ConfidenceModel
from replica.tracking.evidence.track_features import COLUMNS
from replica.tracking.warps import Floats
from replica.training.confidence_fit import fit, on_columns, track_weights
from replica.training.labels import Labels, lines_of
from replica.training.scores import Score

# The numbers here did best on real micrographs that were neither taught nor known to the segmenter.
_LOOK_HOLD, _HIDDEN_HOLD = 0.7, 1000.0
# The holds of the general evidence and of the intercept. Errors that a person picks out show what they look like, but
# not how common they are. So unless some image is finished, little but the look may change.
_FINISHED_HOLDS, _PICKED_HOLDS = (3.0, 0.5), (25.0, 4.0)
_FEW, _LEAST_WEIGHT = 10, 3.0  # tracks of a field that each count in full; and the least weight of all labels together
_SETTLED = 0.03  # a track is taught until it is this near to its label, and no further, which would move the others
_CRACK_WEIGHT = 2.0  # losing a crack costs more than keeping a false track
_UNDECIDED_WEIGHT = 0.05  # with which a track on which nobody has decided holds its confidence
_MOSTLY, _HARDLY = 0.5, 0.25  # the shares of a track on a labelled crack that make it one, and that leave it none


@dataclass(frozen=True, eq=False)
class Sighted:
    """The tracks on one labelled image, as points a pixel apart."""

    labels: Labels
    pixels_sha256: str
    tolerance_px: float
    points: Points
    row: Indices  # of each point's track, in the field's evidence
    on_crack: Mask
    on_undecided: Mask
    false: Mask  # known to be no crack


@dataclass(frozen=True, eq=False)
class FieldTracks:
    """A row for each track of a field."""

    evidence: Floats
    real: Mask
    false: Mask
    images: Sequence[Sighted]  # none if the field has no labels

    @property
    def in_crowd(self) -> Mask:
        """Such a track has no look, since every crop of it would hold a dozen others."""
        return np.abs(self.evidence[:, -len(LOOK) :]).sum(axis=1) == 0


def field_tracks(measured: Measured, labelled: Sequence[Labels]) -> FieldTracks:
    evidence = np.empty((0, len(COLUMNS))) if measured.evidence is None else measured.evidence
    kept = len({crack.name for image in measured.images for crack in image.cracks})
    by_file = {labels.micrograph.file: labels for labels in labelled}
    images, (longest, on, off) = [], np.zeros((3, len(evidence)))
    for image in measured.images:
        rows = [int(crack.name) for crack in image.cracks] + [kept + int(track.name) for track in image.set_aside]
        points, row = _points([*image.cracks, *image.set_aside], rows)
        longest = np.maximum(longest, np.bincount(row, minlength=len(evidence)))
        if (labels := by_file.get(image.micrograph.file)) and image.unreadable is None:
            on_crack, near_px = labels.on_crack(points), tolerance_px(image)
            undecided, deleted = (
                KDTree(own.points).query(points)[0] <= near_px for own in (labels.undecided, labels.false)
            )
            false = ~on_crack & ~undecided & (deleted | labels.complete)
            images.append(Sighted(labels, image.pixels_sha256, near_px, points, row, on_crack, undecided, false))
    for own in images:
        seen, hit, wrong = (np.bincount(own.row, share, len(evidence)) for share in (None, own.on_crack, own.false))
        on = np.maximum(on, hit / np.maximum(seen, 1))
        # Whoever deletes a crack's short, early trace says nothing against the crack that it becomes.
        off = np.maximum(off, wrong / np.maximum(longest, 1))
    return FieldTracks(evidence, on >= _MOSTLY, (off >= _MOSTLY) & (on < _HARDLY), images)


def _points(tracks: Sequence[Crack], rows: Sequence[int]) -> tuple[Points, Indices]:
    lines = lines_of(own.trace for own in tracks)
    row_of_line = np.repeat(np.array(rows, np.intp), [1 + len(own.trace.branches_px) for own in tracks])
    return lines.points, row_of_line[lines.owner]


def taught_confidence(start: ConfidenceModel, fields: Sequence[FieldTracks]) -> ConfidenceModel:
    """It may use the look's features, which tell this material's marks apart better than the general evidence does."""
    finished = [field for field in fields if any(own.labels.complete for own in field.images)]
    # A few errors in a crowd look like its cracks, so the rest of it must stand until a person has finished one.
    crowd_weight = 0.0 if any(field.in_crowd.any() for field in finished) else 1.0
    weights = []
    for field in fields:
        known = field.real | field.false
        weights.append(np.where(field.in_crowd, crowd_weight, _UNDECIDED_WEIGHT if field.images else 0))
        weights[-1][known] = track_weights(field.evidence[known], field.real[known], _FEW)
    evidence, real, false = (
        np.concatenate([getattr(f, name) for f in fields]) for name in ("evidence", "real", "false")
    )
    weight, now = np.concatenate(weights), start(evidence)
    weight[real] *= _CRACK_WEIGHT
    weight[real | false] *= max(1, _LEAST_WEIGHT / (weight[real | false].sum() or 1))
    wanted = np.select([real, false], [np.maximum(now, 1 - _SETTLED), np.minimum(now, _SETTLED)], now)
    general_hold, intercept_hold = _FINISHED_HOLDS if finished else _PICKED_HOLDS
    hold, model = np.where(np.isin(COLUMNS, LOOK), _LOOK_HOLD, general_hold), on_columns(start, COLUMNS)
    return fit(model, evidence, wanted, weight, hold=hold, hidden_hold=_HIDDEN_HOLD, intercept_hold=intercept_hold)


@dataclass(frozen=True)
class Tally:
    """How the tracks that are kept agree with the labels."""

    f1: float  # against the cracks as they stand after review: labelled, or left alone
    traced: float  # the share of the labelled cracks' length
    false: int  # tracks


def tally(fields: Sequence[FieldTracks], model: ConfidenceModel, least: float) -> Tally:
    right, traced, left_alone, false = [], [], [], 0
    for field in fields:
        kept = model(field.evidence) >= least
        false += int(np.count_nonzero(kept & field.false))
        for own in field.images:
            shown, labels = kept[own.row], own.labels
            tree = KDTree(own.points[shown])
            right.append((own.on_crack | own.on_undecided)[shown])
            traced.append(tree.query(labels.cracks.points)[0] <= labels.reach_px)
            left_alone.append(tree.query(labels.undecided.points)[0] <= own.tolerance_px)
    return Tally(Score(_share(right), _share(traced + left_alone)).f1, _share(traced), false)


def _share(parts: Sequence[Mask]) -> float:
    hits = np.concatenate(parts)
    return float(hits.mean()) if hits.size else 1.0
