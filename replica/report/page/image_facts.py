"""What the page and the methods paragraph say of the images: counts, scales, limits and the review."""

from collections import Counter

from replica import flags
from replica.results.edits.reviewed_cracks import Reviewed


class ImageFacts:
    """Sums over a study's images."""

    def __init__(self, state: Reviewed) -> None:
        images, usable = state.images, [image for image in state.images if image.usable]
        self.count, self.specimens = len(images), len({image.ref.specimen for image in images})
        self.excluded = sum(image.excluded for image in images)
        self.registered = sum(image.measured.placement is not None for image in images)
        self.with_region = any(image.measured.region_px for image in usable)
        self.um_per_px = [image.um_per_px for image in usable]
        self.scale_sources = list(dict.fromkeys(image.scale_source for image in usable))
        self.detection_limits_um = [px * one.um_per_px for one in usable if (px := one.measured.detection_limit_px)]

        unread = [image.ref for image in images if image.measured.unreadable is not None]
        self.unreadable = [ref.file for ref in unread]
        crackless = {image.ref.specimen for image in usable} - set(state.dominant)
        self.uncracked = sorted(crackless - {ref.specimen for ref in unread})

        cracks = [(image, crack) for image in usable for crack in image.cracks]
        self.cracks = len({(image.ref.specimen, crack.name) for image, crack in cracks})
        self.set_aside = len({(image.ref.specimen, track.name) for image in usable for track in image.set_aside})
        self.statuses = Counter(crack.status for _, crack in cracks)
        self.lengths, self.reviewed = len(cracks), len(cracks) - self.statuses["auto"]
        self.flagged = sum(crack.status == "auto" and bool(crack.flags or image.flags) for image, crack in cracks)

        dominant = [(image, crack) for image, crack in cracks if state.dominant.get(image.ref.specimen) == crack.name]
        self.uncertainties_um = [crack.trace.uncertainty_px * image.um_per_px for image, crack in dominant]
        notched = (image.ref.specimen for image, crack in dominant if flags.STARTS_AT_A_NOTCH in crack.facts)
        self.from_notch = list(dict.fromkeys(notched))
