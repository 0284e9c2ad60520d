"""All that a report shows."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from replica.analysis.length_choice import LENGTH_MEANS, chosen_length
from replica.endurance.small_defects import Kitagawa, Murakami
from replica.endurance.sn_groups import SNGroups
from replica.growth.fitting.life_fit import Fit
from replica.growth.geometry import Floats, Geometry
from replica.growth.load_history import LoadHistory, histories_in
from replica.growth.long_cracks import LongCrackCurve
from replica.growth.model import Model
from replica.growth.prediction.lives import Prediction
from replica.options.kinds import items
from replica.report.notation import Notation
from replica.report.numerals import exact
from replica.results.edits.reviewed_cracks import Reviewed
from replica.study import Specimen, Study
from replica.tables.account import Account
from replica.tables.cells.names import name_key

TEST_COLUMNS = ["stress_range_mpa", "strain_range", "load_ratio", "cycles_to_failure", "runout_cycles"]


@dataclass(frozen=True)
class SpecimenLife:
    """The model's life under one specimen's loading, beside that specimen's own."""

    specimen: str
    prediction: Prediction
    measured_cycles: float | None  # None if unknown, or if the model's life does not start where the test did
    runout_cycles: float | None
    model: Model  # at the specimen's load ratio, if it has only one
    history: LoadHistory | None = None

    def rate(self, phase: str, lengths_um: Floats) -> Floats:
        """A phase's growth rates under this specimen's loading, in µm/cycle."""
        loading = self.prediction.strain_range_percent or self.prediction.stress_range_mpa
        own = next(one for one in self.model.phases if one.name == phase)
        return own.rate(lengths_um, self.model.law_stress(loading))


def life_start(model: Model, crack: pd.DataFrame) -> float:
    """The count in a crack's test at which a model's life begins: 0, or else when it had the initial length."""
    seen = crack[crack["length_um"] > 0]
    if seen.empty or not (model.fit and model.fit.start == "first-reading"):
        return 0.0
    return float(np.interp(model.initial_um, seen["length_um"].cummax(), seen["cycles"]))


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
    accounts: tuple[Account, ...] = ()  # of the tables that were read
    detection_limits_um: tuple[float, ...] = ()  # those that a table states
    # By specimen, cracked or not; NaN where unknown.
    tests: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=TEST_COLUMNS, dtype=float))
    geometry: Geometry = field(default_factory=Geometry)
    notation: Notation = field(default_factory=Notation)
    rates: pd.DataFrame | None = None  # None also where the table is itself one of rates
    long_crack: LongCrackCurve | None = None  # the user's curve of long cracks
    rate_curves: dict[str, LongCrackCurve] = field(default_factory=dict)  # through a table of rates, by group
    groups: dict[str, str] = field(default_factory=dict)  # by specimen, if they are fitted apart
    barriers: pd.DataFrame = field(default_factory=pd.DataFrame)
    cycles_to_length: pd.DataFrame = field(default_factory=pd.DataFrame)
    population: pd.DataFrame = field(default_factory=pd.DataFrame)  # by specimen and replica
    whole_cracks: pd.DataFrame = field(default_factory=pd.DataFrame)  # those that it counts, with their weights
    joins: pd.DataFrame = field(default_factory=pd.DataFrame)
    fit: Fit | None = None
    lives: tuple[SpecimenLife, ...] = ()
    forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    sn: SNGroups | None = None
    kitagawa: Kitagawa | None = None
    murakami: Murakami | None = None
    skipped: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def models(self) -> dict[str, Model]:
        """By group. One for all specimens has no name."""
        return self.fit.models if self.fit else {}

    def group_of(self, specimen: str) -> str:
        return self.groups.get(specimen, "")

    @cached_property
    def histories(self) -> dict[str, LoadHistory]:
        return {} if self.series is None else histories_in(self.series)

    @property
    def grain_um(self) -> float | None:
        return self.options.get("grain_um") or self.study.grain_um

    @property
    def length(self) -> str:
        """Which length of a traced crack gives the rates."""
        return chosen_length(self.study, self.options)

    @property
    def length_means(self) -> str:
        return LENGTH_MEANS[self.length] if self.state else self.geometry.length_means

    @property
    def leading(self) -> dict[str, str]:
        """The crack that leads in each specimen that has lengths."""
        if self.series is None:
            return {}
        return dict(self.series[self.series["dominant"]][["specimen", "crack"]].drop_duplicates().to_numpy())

    def shows(self, specimen: str) -> bool:
        """Whether the figures show a specimen."""
        chosen = self.notation.chosen.get("specimens")
        return not chosen or name_key(str(specimen)) in map(name_key, items(chosen))

    def shown(self) -> "Findings":
        """With only the specimens that the figures show. Laws and curves stay those of all."""
        if not self.notation.chosen.get("specimens"):
            return self

        def only_shown(record: Any) -> Any:
            tables = {name: one for name, one in vars(record).items() if isinstance(one, pd.DataFrame)}
            named = {name: one for name, one in tables.items() if "specimen" in one and len(one)}
            return replace(record, **{name: one[one["specimen"].map(self.shows)] for name, one in named.items()})

        return replace(
            only_shown(self),
            tests=self.tests.loc[[name for name in self.tests.index if self.shows(name)]],
            fit=self.fit and only_shown(self.fit),
        )

    def kinds_of_test(self) -> pd.Series:
        """For each specimen, in words, the tests with which it may share an S-N curve: its group and load ratio."""
        ratios = [f"R = {exact(ratio)}" if pd.notna(ratio) else "" for ratio in self.tests["load_ratio"]]
        parts = zip(map(self.group_of, self.tests.index), ratios, strict=True)
        return pd.Series([", ".join(filter(None, own)) for own in parts], self.tests.index)

    def loadings(self) -> dict[str, str]:
        """Each specimen's group and loading in words, with its load ratio if they differ; empty if not known."""
        kinds = [model.stress for model in self.models.values()]
        strained = "strain" in kinds if kinds else self.tests["stress_range_mpa"].isna().all()
        several = self.tests["load_ratio"].nunique() > 1
        given = {name_key(name): one for name, one in self.study.specimens.items()}
        plain = replace(self.notation, equivalent=False)
        loadings = {}
        for name, (stress, strain, ratio) in zip(
            self.tests.index, self.tests[TEST_COLUMNS[:3]].to_numpy(), strict=True
        ):
            if history := self.histories.get(str(name)):
                own = plain.of_all_tests
                size = (
                    str(history)
                    if strained
                    else f"{own.stress_symbol} = {replace(history, sizes=history.sizes * own.per_range())}"
                )
            elif (stated := given.get(name_key(str(name)))) and stated.shear_stress_range_mpa:
                size = self._with_shear(stated, ratio)
            elif strained:
                size = f"Δε = {100 * strain:.4g}%" if strain > 0 else ""
            elif stress > 0:
                load_kn = self.geometry.load_kn(stress)
                size = f"ΔP = {load_kn:.4g} kN" if load_kn else plain.stress_text(stress, ratio)
            else:
                size = ""
            at = f"R = {exact(ratio)}" if several and pd.notna(ratio) else ""
            loadings[str(name)] = ", ".join(filter(None, (self.group_of(str(name)), size, at)))
        return loadings

    def _with_shear(self, test: Specimen, load_ratio: float) -> str:
        normal = replace(self.notation, equivalent=False, chosen={})
        normal_mpa = test.stress_range_mpa or (test.stress_max_mpa or 0) * (1 - load_ratio)
        parts = [normal.stress_text(normal_mpa, load_ratio)] if normal_mpa > 0 else []
        parts.append(replace(normal, stress_letter="τ").stress_text(test.shear_stress_range_mpa or 0, load_ratio))
        return ", ".join([*parts, f"φ = {test.phase_angle_deg:g}°"] if test.phase_angle_deg else parts)
