"""What the user can say about a folder's images, on the command line or in study.toml."""

from dataclasses import dataclass
from pathlib import Path

from replica.errors import ReplicaError

MAX_SHRINKAGE_PERCENT = 25.0


@dataclass(frozen=True, kw_only=True)
class ImageOptions:
    """The options of a survey. Whatever is None is taken from study.toml, if that gives it."""

    um_per_px: float | None = None  # for every image that images.csv gives no scale
    name_pattern: str | None = None  # such as "{specimen}_{cycles}_*"
    images_csv: Path | str | None = None  # a table kept elsewhere, in place of the folder's own images.csv
    calibrations: Path | str | None = None  # in place of the folder's own calibrations.toml
    shrinkage_percent: float | None = None  # how much shorter a replica is than the surface that it copies
    study: Path | str | None = None  # a study.toml kept elsewhere, in place of the folder's own
    masks: Path | str | None = None  # a folder of masks, which are no images even if they lie among them
    mask_label: int | None = None  # the crack's class, in masks that have several

    def __post_init__(self) -> None:
        if self.mask_label is not None and not self.masks:
            raise ReplicaError("--mask-label names a class in your masks, so it needs --masks.")
        if self.shrinkage_percent is not None and not abs(self.shrinkage_percent) <= MAX_SHRINKAGE_PERCENT:
            raise ReplicaError(
                f"The shrinkage (--shrinkage-percent) must lie within ±{MAX_SHRINKAGE_PERCENT:g}, "
                f"not {self.shrinkage_percent:g}. For a replica that is 2% shorter than the surface, give 2."
            )
