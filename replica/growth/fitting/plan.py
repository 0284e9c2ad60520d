"""The options of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from replica.errors import ReplicaError
from replica.growth.geometry import Geometry
from replica.growth.law import Law, PhasedLaw
from replica.growth.laws import AUTO, LAWS, law_named
from replica.growth.phases import LONG_CRACK_UM, too_coarse

LawChoice = str | Law | Sequence[str | Law]


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The options of a fit. docs/growth.md explains each."""

    law: LawChoice | None = None  # auto, or three-phase for the papers' methods
    method: str = "cycles"
    start: str = "auto"
    cracks: str = "dominant"
    against: str = "stress"  # or strain, which then stands for σ in the laws
    grain_um: float | None = None
    long_crack_um: float = LONG_CRACK_UM
    initial_um: float | None = None
    final_um: float | None = None
    geometry: Geometry = field(default_factory=Geometry)
    load_ratio: float | None = None
    threshold: float | Literal["fit"] = 0.0
    keep_coalescence: bool = False
    resamples: int = 1000
    seed: int = 0

    def __post_init__(self) -> None:
        if self.law is None:
            object.__setattr__(self, "law", AUTO if self.method == "cycles" else "three-phase")
        if not self.laws:
            raise ReplicaError("The list of laws is empty.")
        if self.threshold and (self.law in ("paris", "barriers") or self.method != "cycles"):
            raise ReplicaError("--threshold needs a power law, and --method cycles.")
        if self.law == "paris" and self.against == "strain":
            raise ReplicaError("The Paris law needs ΔK, which a strain does not give. Choose another --law.")
        if self.start == "zero" and self.initial_um:
            raise ReplicaError("--start zero starts from zero length. Leave out --initial-um.")
        if self.law == AUTO and self.grain_um and self.grain_um >= self.long_crack_um:
            raise too_coarse(self.grain_um, self.long_crack_um)

    @property
    def laws(self) -> list[Law | PhasedLaw]:
        """The laws to choose from."""
        laws: list[Law | PhasedLaw] = []
        for one in self.law if isinstance(self.law, list | tuple) else [self.law]:
            laws += LAWS.values() if one == AUTO else [one if isinstance(one, Law) else law_named(str(one))]
        return list(dict.fromkeys(laws))
