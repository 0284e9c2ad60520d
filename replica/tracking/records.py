"""What the steps of tracking hand to each other. Loads no image library."""

from dataclasses import dataclass

from replica.tracking.warps import Warp


@dataclass(frozen=True, eq=False)
class Registration:
    """How one replica lies on another, and how well."""

    warp: Warp
    matches: int  # features that agree with the warp
    residual_px: float  # their root mean square misfit
    agreement: float  # the share of the common area in which the surfaces visibly match

    @property
    def weak(self) -> bool:
        """Good enough to carry names across, but not to judge what is new or where a tip lies."""
        return self.agreement < 0.5 or self.matches < 8
