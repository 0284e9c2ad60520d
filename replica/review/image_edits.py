"""Decisions about whole images."""

import numpy as np

from replica.errors import ReplicaError
from replica.phrases import counted
from replica.results.edits.decisions import Dismissal, Exclusion, Landmarks, LoadAxis, Note, TwoPointScale
from replica.results.edits.frames import carried_axis_deg
from replica.results.edits.replay import notice_item
from replica.review import actions
from replica.review.alignment import take_back_names
from replica.review.draft import Draft

_SHORTEST_RULER_PX = 10


def exclude(draft: Draft, action: actions.OnImage) -> str:
    """Leave an image out, or take it in again."""
    draft.set("excluded", Exclusion() if action.name == "exclude" else None)
    return f"{action.name.capitalize()}d the image"


def note(draft: Draft, action: actions.SetNote) -> str:
    """Keep a remark with an image."""
    text = " ".join(action.text.split())
    draft.set("note", Note(text) if text else None)
    return "Saved the note" if text else "Removed the note"


def scale(draft: Draft, action: actions.SetScale) -> str:
    """Set the scale of this image, and if asked of the others that were measured at the same scale."""
    micrograph = draft.image.measured.micrograph
    distance_px = float(np.hypot(*(np.subtract(*action.points) * (1, micrograph.pixel_aspect))))
    if distance_px < _SHORTEST_RULER_PX:
        raise ReplicaError(
            f"The two points must be at least {_SHORTEST_RULER_PX} pixels apart. A longer distance is more exact."
        )
    shrinkage_percent = 0 if action.on_surface else draft.state.measurements.provenance.get("shrinkage_percent") or 0
    um_per_px = float(f"{action.length_um / distance_px / (1 - shrinkage_percent / 100):.7g}")
    chosen = [draft.index]
    if action.scope != "image":
        chosen = [
            index
            for index, image in enumerate(draft.state.measurements.images)
            if image.micrograph.um_per_px == micrograph.um_per_px
            and (action.scope == "study" or image.micrograph.specimen == micrograph.specimen)
        ]
    for index in chosen:
        draft.set("scale", TwoPointScale(um_per_px, None if action.scope == "image" else micrograph.um_per_px), index)
    return f"Set the scale to {um_per_px:.5g} µm/px on {counted(len(chosen), 'image')}"


def load_axis(draft: Draft, action: actions.SetLoadAxis) -> str:
    """Set the load axis here, and on every replica that is registered to this one."""
    missed = 0
    for index in draft.series:
        image = draft.state.images[index].measured
        degrees = carried_axis_deg(action.degrees, draft.image.measured, image)
        if degrees is not None:
            draft.set("load axis", LoadAxis(round(degrees, 4)), index)
        missed += degrees is None and image.unreadable is None
    rest = f". It is unchanged on {counted(missed, 'replica')} not aligned with this one" if missed else ""
    return f"Set the load axis to {action.degrees % 180:.1f}°{rest}"


def reset_calibration(draft: Draft, _action: actions.OnImage) -> str:
    """Take back every scale, load axis and alignment that was set in review for this specimen."""
    for index in draft.specimen:
        for item, value in draft.state.images[index].items.items():
            if isinstance(value, TwoPointScale | LoadAxis | Landmarks):
                draft.set(item, None, index)
    take_back_names(draft)
    return "Restored the specimen's automatic scales, load axes and registration"


def dismiss(draft: Draft, action: actions.Dismiss) -> str:
    """Put a notice away for good."""
    if action.text in draft.state.problems:
        draft.set(notice_item(action.text), Dismissal(action.text))
    return "Dismissed a notice"
