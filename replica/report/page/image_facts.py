"""What the page and the methods paragraph say of the images: counts, scales, limits and the review."""

from collections import Counter
from dataclasses import dataclass

from replica import flags
from replica.results.edits.reviewed_cracks import Reviewed


@dataclass(frozen=True)
class ImageFacts:
    """Sums over a study's images."""

    count: int
    specimens: int
    cracks: int
    set_aside: int  # tracks
    statuses: Counter[str]  # of the lengths
    flagged: int  # lengths that are flagged, and that nobody has decided on
    excluded: int
    unreadable: list[str]
    registered: int
    uncracked: list[str]  # specimens whose images could all be read
    from_notch: list[str]  # specimens whose dominant crack is measured from a notch's root
    with_region: bool
    um_per_px: list[float]
    scale_sources: list[str]
    detection_limits_um: list[float]
    uncertainties_um: list[float]  # of the dominant cracks' lengths

    @property
    def lengths(self) -> int:
        return self.statuses.total()

    @property
    def reviewed(self) -> int:
        return self.lengths - self.statuses["auto"]


def image_facts(state: Reviewed) -> ImageFacts:
    usable = [image for image in state.images if image.usable]
    cracks = [(image, crack) for image in usable for crack in image.cracks]
    leading = [(image, crack) for image, crack in cracks if state.dominant.get(image.ref.specimen) == crack.name]
    notched = (image for image, crack in leading if flags.STARTS_AT_A_NOTCH in crack.facts)
    partly_unread = {image.ref.specimen for image in state.images if image.measured.unreadable is not None}
    return ImageFacts(
        count=len(state.images),
        specimens=len({image.ref.specimen for image in state.images}),
        cracks=len({(image.ref.specimen, crack.name) for image, crack in cracks}),
        set_aside=len({(image.ref.specimen, track.name) for image in usable for track in image.set_aside}),
        statuses=Counter(crack.status for _, crack in cracks),
        flagged=sum(crack.status == "auto" and bool(crack.flags or image.flags) for image, crack in cracks),
        excluded=sum(image.excluded for image in state.images),
        unreadable=[image.ref.file for image in state.images if image.measured.unreadable is not None],
        registered=sum(image.measured.placement is not None for image in state.images),
        uncracked=sorted({image.ref.specimen for image in usable} - set(state.dominant) - partly_unread),
        from_notch=list(dict.fromkeys(image.ref.specimen for image in notched)),
        with_region=any(image.measured.region_px for image in usable),
        um_per_px=[image.um_per_px for image in usable],
        scale_sources=list(dict.fromkeys(image.scale_source for image in usable)),
        detection_limits_um=[px * image.um_per_px for image in usable if (px := image.measured.detection_limit_px)],
        uncertainties_um=[crack.trace.uncertainty_px * image.um_per_px for image, crack in leading],
    )
