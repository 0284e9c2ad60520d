"""Which of the scales stated for an image holds. Where they cannot settle it, none does, and the user is asked."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from replica.flags import SCALE_TOLERANCE
from replica.microscope.entries import Chosen, ImageEntry
from replica.microscope.folder_contents import natural
from replica.microscope.folder_options import ImageOptions
from replica.microscope.scales.calibrations import CALIBRATIONS_FILE, read_calibrations
from replica.microscope.vendors.evidence import Scale
from replica.study import Study

AGREEMENT = 0.01  # two readings of one gauge differ by less
_SQUARE = 0.001  # vendors round a pixel's width and height apart by up to this
_TYPED, _OPTION, _STUDY = "images.csv", "--um-per-px", "study.toml"


class Scales:
    """The scales that the user gives for a whole folder: in the options, study.toml and the calibrations file."""

    def __init__(self, folder: Path, options: ImageOptions, study: Study) -> None:
        self.option_um, self.study_um = options.um_per_px, study.images.um_per_px
        named = Path(options.calibrations).absolute() if options.calibrations else study.images.calibrations
        path = folder / (named or CALIBRATIONS_FILE)
        self.objectives, self.calibrations_name = read_calibrations(path) if named or path.is_file() else {}, path.name
        percent = study.images.shrinkage_percent if options.shrinkage_percent is None else options.shrinkage_percent
        self.shrinkage_percent = percent or 0.0

    def choose(self, images: Sequence[ImageEntry]) -> list[ImageEntry]:
        """The images with their scales. These are chosen together, since one cannot hold for several magnifications."""
        claims = [self._claims(image) for image in images]
        if self.option_um:
            claims = self._with_option(images, claims)
        _doubt_shared_scales(images, claims)
        return [replace(image, scale=self._chosen(image, own)) for image, own in zip(images, claims, strict=True)]

    def _claims(self, image: ImageEntry) -> list[Scale]:
        """The scales that count for an image, best first. One in doubt yields to any that is not."""
        if image.row.um_per_px:
            return [_square(image.row.um_per_px, _TYPED)]
        in_file = _sure(image.page.scales)
        if calibrated := self._calibrated(image):
            # At another resolution, the file's own scale tells whether the image was binned or cropped.
            if calibrated[0].doubt and any(_agree(own, other) for own in in_file for other in calibrated):
                return in_file
            return [*calibrated, *in_file]
        if self.study_um:
            return [_square(self.study_um, _STUDY), *in_file]
        return in_file or list(image.page.scales)

    def _calibrated(self, image: ImageEntry) -> list[Scale]:
        known = self.objectives.get(image.naming.objective or "")
        if known is None:
            return []
        scale = _square(known.um_per_px, f"{image.naming.objective} in {self.calibrations_name}")
        then, now = (known.width_px or 0, known.height_px or 0), (image.page.width_px, image.page.height_px)
        if not all(then) or sorted(then) == sorted(now):
            return [scale]
        doubt = f"it was measured on {then[0]} × {then[1]} px, and this image has {now[0]} × {now[1]} px"
        resized = _square(known.um_per_px * max(then) / max(now), "the same field of view at this resolution")
        return [replace(scale, doubt=doubt), resized]

    def _with_option(self, images: Sequence[ImageEntry], claims: list[list[Scale]]) -> list[list[Scale]]:
        """The option corrects the images' own scale. If they have several, it cannot say which it is meant for."""
        assert self.option_um
        others = [[one for one in _sure(own) if one.source not in (_TYPED, _STUDY)] for own in claims]
        used = [own[0] for image, own in zip(images, others, strict=True) if own and not image.row.skip]
        several = not all(_agree(used[0], other) for other in used)
        option = _square(self.option_um, _OPTION)
        return [
            own if image.row.um_per_px else [option, *(rivals[:1] if several else ())]
            for image, own, rivals in zip(images, claims, others, strict=True)
        ]

    def _chosen(self, image: ImageEntry, claims: Sequence[Scale]) -> Chosen:
        page, aspect = image.page, image.page.pixel_aspect
        if not claims:
            return Chosen(None, self._why_none(image), notes=page.notes)
        best, rivals = claims[0], [other for other in claims[1:] if not _agree(claims[0], other)]
        if best.doubt or rivals:
            return Chosen(None, _dispute(best, rivals), aspect, page.notes, (best, *rivals))
        notes = [
            f"{best.source} gives {best.x_um:.5g} µm/px, which is used instead of {own.x_um:.5g} ({own.source})"
            for own in _sure(page.scales)[:1]
            if not _agree(best, own)
        ]
        if image.row.um_per_px_y:
            aspect = image.row.um_per_px_y / best.x_um
        source = best.source + (f", {self.shrinkage_percent:g}% shrinkage" if self.shrinkage_percent else "")
        um_per_px = best.x_um / (1 - self.shrinkage_percent / 100)
        return Chosen(um_per_px, source, 1.0 if abs(aspect - 1) < _SQUARE else aspect, (*page.notes, *notes))

    def _why_none(self, image: ImageEntry) -> str:
        if image.naming.objective and self.objectives:
            return f"{image.naming.objective} is not in {self.calibrations_name}"
        if image.naming.objective:
            return f"{image.naming.objective} is not calibrated"
        if image.page.resolution_um:
            return f"the file has only a resolution tag, which suggests {image.page.resolution_um:.5g} µm/px"
        return "none in the file"


def _square(um: float, source: str) -> Scale:
    return Scale(um, um, source)


def _sure(scales: Sequence[Scale]) -> list[Scale]:
    return [scale for scale in scales if not scale.doubt]


def _agree(one: Scale, other: Scale) -> bool:
    return abs(other.x_um / one.x_um - 1) <= SCALE_TOLERANCE


def _doubt_shared_scales(images: Sequence[ImageEntry], claims: list[list[Scale]]) -> None:
    """Doubt a scale that images of one size have under the names of different objectives, unless it was typed."""
    sharing: dict[tuple[float, int], set[str]] = defaultdict(set)
    keys = []
    for image, own in zip(images, claims, strict=True):
        key = None
        if own and image.naming.objective and not image.row.skip and own[0].source != _TYPED:
            key = own[0].x_um, max(image.page.width_px, image.page.height_px)
            sharing[key].add(image.naming.objective)
        keys.append(key)
    for key, own in zip(keys, claims, strict=True):
        if key and len(sharing[key]) > 1:
            names = " and ".join(sorted(sharing[key], key=natural))
            own[0] = replace(own[0], doubt=f"images taken at {names} cannot have the same scale")


def _dispute(best: Scale, rivals: Sequence[Scale]) -> str:
    said = f"{best.source} gives {best.x_um:.5g} µm/px"
    if not best.doubt:
        return said + "".join(f", but {other.source} gives {other.x_um:.5g}" for other in rivals)
    others = "".join(f". The other choice is {other.x_um:.5g} µm/px ({other.source})" for other in rivals)
    return f"{said}. This is doubtful, because {best.doubt}{others}"
