"""From a track's evidence to the probability that it is a crack, by a small fitted model."""

import json
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path

import numpy as np

from replica.cracks.lines import Values
from replica.shipped import shipped
from replica.tracking.warps import Floats

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class ConfidenceModel:
    """A logistic regression on the standardised evidence and on one layer of tanh units."""

    names: list[str]
    centre: Values
    spread: Values
    direct: Values  # (evidence,)
    hidden: Floats  # (evidence, units)
    bias: Values  # (units,)
    output: Values  # (units,)
    intercept: float

    def __call__(self, evidence: Floats) -> Values:
        x = np.clip((evidence - self.centre) / self.spread, -4, 4)
        logit = x @ self.direct + np.tanh(x @ self.hidden + self.bias) @ self.output + self.intercept
        return 1 / (1 + np.exp(-np.clip(logit, -30, 30)))

    @classmethod
    def read(cls, path: Path) -> "ConfidenceModel":
        stored = json.loads(path.read_text(encoding="utf-8"))
        numbers = {field.name: np.array(stored[field.name]) for field in fields(cls)[1:-1]}
        return cls(stored["names"], **numbers, intercept=stored["intercept"])

    def to_json(self) -> str:
        numbers = {field.name: np.round(getattr(self, field.name), 4).tolist() for field in fields(self)[1:]}
        return json.dumps({"version": FORMAT_VERSION, "names": self.names, **numbers})


def model_file() -> Path:
    return shipped("models") / "confidence.json"


@cache
def shipped_model() -> ConfidenceModel:
    return ConfidenceModel.read(model_file())
