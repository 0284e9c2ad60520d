"""What a field's replicas show of each track, as named numbers from which its confidence is reckoned."""

from collections.abc import Sequence

import numpy as np

from replica.cracks.lines import Indices, Values, dot, unit
from replica.cracks.rasters import Mask
from replica.cracks.tracing.joins import log_odds
from replica.tracking.evidence.appearance import LOOK
from replica.tracking.evidence.trace_features import TraceFeatures
from replica.tracking.linking.tracks import Track
from replica.tracking.registration.series_layout import Layout
from replica.tracking.warps import Floats, inside

EVIDENCE = {
    # the segmenter
    "probability": 1,  # its mean along the track, as a logit
    "best_probability": 1,  # on the replica where that is highest
    # growth
    "advance": 1,  # how far the tips have moved outwards, in all
    "relative_advance": 1,  # the same, over the first length
    "steps": 1,  # in how many intervals they did
    "lag": -1,  # how far its advance falls short of the field's greatest
    "retreat": -1,  # how far they have moved back
    # persistence
    "sightings": 1,
    "compared": 0,  # how many other replicas show its place
    "missed": -1,  # the share of the later ones among those that lack it
    "gone": -1,  # whether the last of them does
    "appeared": 0,  # whether an earlier one lacks it
    "joins": 0,  # whether it ends as part of another track
    # the crack-free replica
    "checked": 0,  # whether it shows the track's place
    "uncovered": -1,  # the share of its sightings that reach beyond it
    "old": -1,  # how much of the track lies on a mark of it
    "look_alikes": -1,  # the length of its longest false trace, over the track's
    # shape
    "length": 1,
    "relative_length": 1,  # beside the longest trace of the replica
    "contrast": 1,  # depth over noise
    "prominence": 1,  # depth over that of the replica's doubtful traces
    "winding": 0,  # how far it strays from its chord
    "roughness": 0,  # how much it turns within a few pixels
    "broad": 0,  # as a pit or a fold is
    "runs_on": -1,  # a line goes straight on beyond its ends, as a scratch does
    "alongside": -1,  # a line lies beside it, as slip bands do
    "vague_tips": -1,  # the uncertainty of its length, over that length
    "hidden": -1,  # the share of it that lies in a dark patch, or on the rim of a void
    "rooted": 1,  # at a notch
    # the rest of the replica
    "crowding": 0,  # how much crack the segmenter is sure of
    "clutter": 0,  # how many traces it is unsure of
    # what it resembles
    "family": -1,  # if it is as straight as a ruler, the length of other such lines that are parallel: slip bands
    "appearance": 1,  # how much it looks like a real crack, as a logit
    # what is at stake
    "long": 1,  # its length beyond that of most false tracks, since such a track may be the main crack
}
"""Each name, with 1 if more of it may only raise the confidence, -1 if it may only lower it, and else 0."""
COLUMNS = (*EVIDENCE, *LOOK)  # only a taught confidence uses the look's features

_LONG_PX = 80.0  # five in six false tracks are shorter
_STEP_PX = 1.5
_STILL = np.log(1.25)  # the relative advance that the trace of a mark reaches by chance
_CLEAR_PX = 5.0  # the most uncertainty that a length between clear tips has


def evidence(found: Sequence[Track], features: Sequence[TraceFeatures], layout: Layout, look_alike_px: float) -> Floats:
    """A row for each track, and a column for each name in `COLUMNS`."""
    if not found:
        return np.empty((0, len(COLUMNS)))
    sizes = np.array([len(crack.sightings) for crack in found])
    owner, firsts = np.repeat(np.arange(len(found)), sizes), np.cumsum(sizes) - sizes
    index, number = np.array([sighting for crack in found for sighting in crack.sightings]).T
    rows = np.cumsum([0, *(len(own.ends) for own in features)])[index] + number
    values = [own.values for own in features if own.values]
    seen = {name: np.concatenate([own[name] for own in values])[rows] for name in values[0]}
    ends, free = (np.concatenate([getattr(own, name) for own in features])[rows] for name in ("ends", "free"))

    def mean(name: str, weights: Values = seen["length"] + 1e-6) -> Values:
        return np.add.reduceat(seen[name] * weights, firsts) / np.maximum(np.add.reduceat(weights, firsts), 1e-9)

    def most(name: str) -> Values:
        return np.maximum.reduceat(seen[name], firsts)

    moves = _tip_moves(owner, index, ends, free, layout)
    vague_px = np.maximum(seen["uncertainty"] - _CLEAR_PX, 0)  # a vague tip wanders without growing
    advance = np.maximum(
        np.add.reduceat(moves.sum(axis=1), firsts) - vague_px[firsts] - vague_px[firsts + sizes - 1], 0
    )
    stepped = moves.sum(axis=1) > _STEP_PX + np.maximum(vague_px, np.roll(vague_px, 1))
    columns = {name: mean(name) for name in seen} | _persistence(found, owner, index, ends, layout)
    columns |= {
        "probability": log_odds(mean("probability")),
        "best_probability": log_odds(most("probability")),
        "advance": np.log1p(advance / 3),
        "relative_advance": np.log1p(advance / (seen["length"][firsts] + 10)),
        "steps": np.log1p(np.add.reduceat(stepped, firsts, dtype=float)),
        "lag": np.log((advance.max() + 10) / (advance + 10)),
        "retreat": np.log1p(np.add.reduceat(np.maximum(-moves - 1, 0).sum(axis=1), firsts) / (advance + 10)),
        "sightings": np.log(sizes),
        "joins": np.array([crack.joins is not None for crack in found], float),
        "checked": most("checked"),
        "old": mean("old", seen["length"] * seen["checked"]),
        "look_alikes": np.log1p(look_alike_px / (most("length") + 1)),
        "length": np.log1p(np.minimum(most("length"), 500)),
        "family": most("family"),
        "long": np.log(np.clip(most("length"), _LONG_PX, 500) / _LONG_PX),
        "relative_length": most("relative_length"),
    }
    return np.column_stack([columns[name] for name in COLUMNS])


def is_rim_mark(evidence: Floats) -> Mask:
    """Which tracks are short, do not grow, and lie where the crack-free replica does not reach.

    The surface is left there beside ground from which it was subtracted, and so stands out as a crack would.
    """
    column = dict(zip(COLUMNS, evidence.T, strict=True))
    return (column["uncovered"] > 0) & (column["checked"] + column["long"] == 0) & (column["relative_advance"] < _STILL)


def _tip_moves(owner: Indices, index: Indices, ends: Floats, free: np.ndarray, layout: Layout) -> Floats:
    """How far each tip of each sighting lies beyond that of the sighting before; 0 where the border hides that."""
    moves = np.zeros((len(owner), 2))
    group = {member: members[0] for members in layout.groups(firm=True) for member in members}
    later = 1 + np.flatnonzero(owner[1:] == owner[:-1])
    for before, after in np.unique(np.column_stack([index[later - 1], index[later]]), axis=0).tolist():
        if group[before] != group[after]:
            continue
        now = later[(index[later - 1] == before) & (index[later] == after)]
        earlier = layout.carry(before, after)(ends[now - 1].reshape(-1, 2)).reshape(-1, 2, 2)
        way = unit(ends[now, 1] - ends[now, 0])
        turned = dot(earlier[:, 1] - earlier[:, 0], way) < 0
        earlier = np.where(turned[:, None, None], earlier[:, ::-1], earlier)
        was_free = np.where(turned[:, None], free[now - 1, ::-1], free[now - 1])
        moved = dot(ends[now] - earlier, way[:, None]) * (-1, 1) / max(1.0, layout.zoom(before, after))
        # An end at the border has come at least that far, which can show a move to it or back from it, but no other.
        moves[now] = moved * np.where(moved > 0, was_free, free[now])
    return moves


def _persistence(
    found: Sequence[Track], owner: Indices, index: Indices, ends: Floats, layout: Layout
) -> dict[str, Values]:
    count = len(layout.shapes)
    seen, shown = np.zeros((2, len(found), count), bool)
    seen[owner, index] = True
    firsts = np.flatnonzero(np.diff(owner, prepend=-1))
    for group in (group for group in layout.groups(firm=True) if len(group) > 1):
        middles, own = ends[firsts].mean(axis=1), np.isin(index[firsts], group)
        for member in group:
            here = index[firsts] == member
            middles[here] = layout.carry(member, group[-1])(middles[here]) if here.any() else 0
        for member in group if own.any() else ():
            shown[own, member] = inside(layout.carry(group[-1], member)(middles[own]), layout.shapes[member], 8)
    shown |= seen
    until = np.array([crack.joins[0] if crack.joins else count for crack in found])
    order = np.arange(count)
    due = shown & (order >= index[firsts, None]) & (order < until[:, None])
    last_due = count - 1 - due[:, ::-1].argmax(axis=1)
    return {
        "compared": np.log(np.minimum(shown.sum(axis=1), 10)),
        "missed": (due & ~seen).sum(axis=1) / np.maximum(due.sum(axis=1), 1),
        "gone": 1.0 - seen[np.arange(len(found)), last_due],
        "appeared": 1.0 * (shown & (order < index[firsts, None])).any(axis=1),
    }
