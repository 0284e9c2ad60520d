"""What the user can say about a folder's images, on the command line or in study.toml."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from replica.errors import ReplicaError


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

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> Self:
        """From the keywords of `replica.measure`."""
        return cls(**{field.name: options[field.name] for field in fields(cls) if field.name in options})

    def __post_init__(self) -> None:
        if self.mask_label is not None and not self.masks:
            raise ReplicaError("--mask-label names a class in your masks, so it needs --masks.")
