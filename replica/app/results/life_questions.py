"""The life at a loading that is typed on the results screen: by a growth model, or by S-N curves."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel, FiniteFloat

from replica.analysis.load_sequences import damage
from replica.analysis.predictions import predict
from replica.analysis.stress_life import curves_by_group
from replica.analysis.stresses import one_stress_range
from replica.errors import ReplicaError
from replica.options.loading import MEAN_STRESS
from replica.results.storage import ledger

_Number = Literal[
    "stress_range_mpa",
    "stress_amplitude_mpa",
    "stress_max_mpa",
    "strain_range_percent",
    "load_range_kn",
    "load_ratio",
    "from_um",
    "final_um",
    "walker_exponent",
    "tensile_strength_mpa",
    "tested_ratio",
]


class Question(BaseModel):
    given: dict[_Number, FiniteFloat]
    group: str | None = None
    mean_stress: str | None = None
    blocks: str | None = None  # pasted cells

    @property
    def options(self) -> dict[str, Any]:
        return {"mean_stress": self.mean_stress} | {str(name): value for name, value in self.given.items()}


@contextmanager
def _pasted(text: str | None) -> Iterator[Path | None]:
    """Pasted cells as a table's file, which messages call by its name alone."""
    with ledger.scratch_folder() as scratch:
        (file := scratch / "blocks.txt").write_text(text or "", "utf-8")
        try:
            yield file if text else None
        except ReplicaError as error:
            raise ReplicaError(str(error).replace(str(file), "The blocks")) from error


def by_model(out: Path, question: Question) -> dict[str, Any]:
    with _pasted(question.blocks) as blocks:
        return predict(out, group=question.group, blocks=blocks, **question.options).as_dict()


def by_curves(out: Path, question: Question) -> dict[str, Any]:
    """Each group's median life by Miner's sum, which is None below a fatigue limit. One stress is one block."""
    given, lives, doubts = question.options, [], []
    stresses = [given.get(f"stress_{kind}_mpa") for kind in ("range", "amplitude", "max")]
    for group, curves in curves_by_group(out).items():
        # With no ratio to go by, each curve answers for its own.
        apart = not question.blocks and "load_ratio" not in given and len(curves) > 1
        for own in [[curve] for curve in curves] if apart else [curves]:
            ratio = given.get("load_ratio", None if isinstance(own[0].load_ratio, str) else own[0].load_ratio)
            stress = one_stress_range(stresses[0], stresses[1], stresses[2], ratio)
            if not (stress or question.blocks):
                raise ReplicaError("Type a stress.")
            block = pd.DataFrame({"stress_range_mpa": [stress], "cycles": 1.0, "load_ratio": ratio}, dtype=float)
            with _pasted(question.blocks) as blocks:
                found = damage(blocks or block.dropna(axis="columns"), curve=own, **MEAN_STRESS.among(given))
            label = [group.replace("_", " "), f"R = {own[0].load_ratio}".removesuffix(".0") if apart else ""]
            cycles = found.cycles_to_failure if found.cycles_to_failure < inf else None
            lives.append({"group": ", ".join(filter(None, label)), "cycles": cycles})
            doubts += [doubt for doubt in found.warnings if not any(doubt in curve.warnings for curve in own)]
    return {"lives": lives, "warnings": list(dict.fromkeys(doubts))}
