"""From a track's evidence to the probability that it is a crack, by a small fitted model."""

import json
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from replica.cracks.lines import Values
from replica.errors import ReplicaError
from replica.tracking.evidence.track_features import COLUMNS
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

    def standardised(self, evidence: Floats) -> Floats:
        """Those of all the `COLUMNS` that it uses."""
        return np.clip((evidence[:, list(map(COLUMNS.index, self.names))] - self.centre) / self.spread, -4, 4)

    def __call__(self, evidence: Floats) -> Values:
        x = self.standardised(evidence)
        logit = x @ self.direct + np.tanh(x @ self.hidden + self.bias) @ self.output + self.intercept
        return 1 / (1 + np.exp(-np.clip(logit, -30, 30)))

    @classmethod
    def read(cls, path: Path) -> "ConfidenceModel":
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            if stored["version"] > FORMAT_VERSION or set(stored["names"]) - set(COLUMNS):
                raise ReplicaError(f"{path} was made by a newer Replica. Upgrade Replica to use it.")
            numbers = {field.name: np.array(stored[field.name], float) for field in fields(cls)[1:-1]}
            return cls(stored["names"], **numbers, intercept=stored["intercept"])
        except (ValueError, KeyError, TypeError) as error:
            raise ReplicaError(f"{path} is not a confidence model. Make one with `replica teach`.") from error

    def to_json(self) -> str:
        numbers = {field.name: np.round(getattr(self, field.name), 4).tolist() for field in fields(self)[1:]}
        return json.dumps({"version": FORMAT_VERSION, "names": self.names, **numbers})
