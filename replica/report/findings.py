"""All that a report shows."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from replica.endurance.small_defects import Kitagawa, Murakami
from replica.endurance.sn_groups import SNGroups
from replica.growth.fitting.life_fit import Fit
from replica.growth.geometry import Floats, Geometry
from replica.growth.long_cracks import LongCrackCurve
from replica.growth.model import Model
from replica.growth.prediction.lives import Prediction
from replica.results.edits.reviewed_cracks import Reviewed
from replica.study import Study

# Each stage that may be skipped, as the user is told of it.
STAGES = {
    "rates": "rates",
    "model": "model",
    "life": "life",
    "sn": "S-N curve",
    "kitagawa": "Kitagawa-Takahashi diagram",
    "murakami": "estimate by Murakami's equation",
}
TEST_COLUMNS = ["stress_range_mpa", "strain_range", "load_ratio", "cycles_to_failure", "runout_cycles"]


@dataclass(frozen=True)
class SpecimenLife:
    """The model's life under one specimen's loading, beside that specimen's own."""

    specimen: str
    prediction: Prediction
    measured_cycles: float | None  # None if unknown, or if the model's life does not start where the test did
    runout_cycles: float | None
    model: Model  # at the specimen's load ratio

    def rate(self, phase: str, lengths_um: Floats) -> Floats:
        """A phase's growth rates under this specimen's loading, in µm/cycle."""
        loading = self.prediction.strain_range_percent or self.prediction.stress_range_mpa
        own = next(one for one in self.model.phases if one.name == phase)
        return own.rate(lengths_um, self.model.law_stress(loading))


@dataclass(frozen=True, kw_only=True)
class Findings:
    """The results of each stage. One that was skipped leaves its field empty and its reason in `skipped`."""

    out: Path
    source: Path  # the folder of images, or the table
    source_sha256: str  # of the table of lengths
    study: Study
    options: dict[str, Any]
    state: Reviewed | None = None  # None where the lengths came from a table
    series: pd.DataFrame | None = None  # see `replica.growth.readings.as_series`
    detection_limits_um: tuple[float, ...] = ()  # those that a table states
    # By specimen, cracked or not; NaN where unknown.
    tests: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=TEST_COLUMNS, dtype=float))
    geometry: Geometry = field(default_factory=Geometry)
    rates: pd.DataFrame | None = None  # None also where the table is itself one of rates
    long_crack: LongCrackCurve | None = None  # the user's curve of long cracks
    rate_curve: LongCrackCurve | None = None  # the curve through a table of rates
    barriers: pd.DataFrame = field(default_factory=pd.DataFrame)
    fit: Fit | None = None
    lives: tuple[SpecimenLife, ...] = ()
    sn: SNGroups | None = None
    kitagawa: Kitagawa | None = None
    murakami: Murakami | None = None
    skipped: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def grain_um(self) -> float | None:
        return self.options.get("grain_um") or self.study.grain_um

    def loadings(self) -> dict[str, str]:
        """Each specimen's loading in words, with its load ratio if they differ; empty where it is not known."""
        strained = self.fit.model.stress == "strain" if self.fit else self.tests["stress_range_mpa"].isna().all()
        several = self.tests["load_ratio"].nunique() > 1
        loadings = {}
        for name, (stress, strain, ratio) in zip(
            self.tests.index, self.tests[TEST_COLUMNS[:3]].to_numpy(), strict=True
        ):
            if strained:
                size = f"Δε = {100 * strain:.4g}%" if strain > 0 else ""
            elif stress > 0:
                load_kn = self.geometry.load_kn(stress)
                size = f"ΔP = {load_kn:.4g} kN" if load_kn else f"Δσ = {stress:.4g} MPa"
            else:
                size = ""
            at = f"R = {ratio:g}".replace("-", "−") if several and pd.notna(ratio) else ""
            loadings[str(name)] = ", ".join(filter(None, (size, at)))
        return loadings
