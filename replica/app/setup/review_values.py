"""Scales and load axes that were set in Review. Set up shows them, and a value that is saved there takes their place.

So each has one value, wherever it was set last.
"""

import math
from collections.abc import Collection, Mapping

from replica.app.study_folder import StudyFolder
from replica.results.edits.calibration import SET_IN_REVIEW
from replica.results.edits.decisions import LoadAxis, TwoPointScale
from replica.results.edits.reviewed_cracks import ReviewedImage
from replica.review.draft import Draft


def _images(study: StudyFolder) -> tuple[ReviewedImage, ...]:
    return study.session.folder.state().images if study.measurements else ()


def _names(image: ReviewedImage) -> set[str]:
    """Its rows in the sheet."""
    sources = image.measured.micrograph.sources
    return {image.ref.file, *(f"{one.file}#{one.page}" if one.page else one.file for one in sources)}


def scales(study: StudyFolder) -> dict[str, float]:
    """In µm/px, with any shrinkage, by the names of the sheet's rows."""
    chosen = (image for image in _images(study) if image.scale_source == SET_IN_REVIEW)
    return {name: image.um_per_px for image in chosen for name in _names(image)}


def load_axes(study: StudyFolder) -> dict[str, str]:
    """By specimen, as study.toml has them."""
    chosen = (image for image in _images(study) if "load axis" in image.items)
    return {image.ref.specimen: f"{image.ref.file}:{round(image.load_axis_deg, 1):g}" for image in chosen}


def give_way(study: StudyFolder, new_scales: Mapping[str, float | None], new_axes: Collection[str]) -> None:
    """Take back Review's scales for some rows, which now have these, and its load axes for some specimens."""

    def edit(draft: Draft) -> None:
        images = list(enumerate(draft.state.images))
        new = {at: new_scales[name] for at, image in images for name in _names(image) & new_scales.keys()}
        for at, image in images:
            scale = image.items.get("scale")
            if at in new:
                draft.set("scale", None, at)
            elif isinstance(scale, TwoPointScale) and any(
                math.isclose(one or 0, scale.instead_of_um_per_px or -1) for one in new.values()
            ):
                draft.set(
                    "scale", TwoPointScale(scale.um_per_px), at
                )  # or it would pass to the image that was just set
            if image.ref.specimen in new_axes and isinstance(image.items.get("load axis"), LoadAxis):
                draft.set("load axis", None, at)

    if study.measurements and (new_scales or new_axes):
        study.session.amend("set up", "Took the scale or the load axis from Set up", edit)
