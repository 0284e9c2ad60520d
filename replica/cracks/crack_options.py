"""The `[cracks]` table of a recipe. Loads no image library."""

from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from replica.shipped import shipped

Polarity = Literal["dark", "bright"]


def shipped_weights() -> Path:
    """The network that comes with Replica."""
    return shipped("models") / "segmenter.onnx"


class CrackOptions(BaseModel):
    """How cracks are found in one image. Distances are in working pixels, in which a crack is about 2 px wide."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    segmenter: Literal["network", "ridge"] = "network"
    model: Path | None = None  # ONNX weights from `replica train` or `teach`; None for the shipped ones
    confidence: Path | None = None  # the model that weighs each track, likewise
    polarity: Literal["auto", "dark", "bright"] = "auto"  # of the cracks against their ground
    working_scale: float | None = Field(default=None, ge=1, le=64)  # image px per working px; None to choose it
    threshold: float = Field(default=0.4, gt=0, lt=1)  # a crack runs as far as its probability stays above this
    seed_threshold: float = Field(default=0.5, gt=0, lt=1)  # and must reach this somewhere
    min_length_px: float = Field(default=2.0, ge=0)
    min_branch_px: float = Field(default=3.0, ge=0)  # anything shorter is a spur
    max_gap_px: float = Field(default=40.0, ge=0, le=100)
    max_hidden_px: float = Field(default=120.0, ge=0, le=500)  # the longest bridge under a bubble or dirt
    min_confidence: float = Field(default=0.4, ge=0, le=1)  # a track with less is set aside

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.seed_threshold < self.threshold:
            raise ValueError(f"seed_threshold ({self.seed_threshold}) must be at least threshold ({self.threshold})")
        if self.model is not None and self.segmenter != "network":
            raise ValueError('a model needs segmenter = "network"')
        return self

    @property
    def weights(self) -> Path | None:
        """The ONNX file in use; None with the ridge filter."""
        if self.segmenter != "network":
            return None
        return self.model or shipped_weights()

    @property
    def confidence_file(self) -> Path:
        return self.confidence or shipped("models") / "confidence.json"
