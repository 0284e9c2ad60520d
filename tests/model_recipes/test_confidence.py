import json

import numpy as np
import pytest
from scipy.special import expit

from model_recipes.confidence import Tracks, fit, reliability, write_models
from model_recipes.sources import FOLDS
from replica.tracking.confidence import shipped_model
from replica.tracking.evidence import EVIDENCE

NAMES = list(EVIDENCE)


def test_the_shipped_model_was_fitted_on_todays_evidence():
    assert shipped_model().names == NAMES


@pytest.mark.parametrize("name", [name for name, sign in EVIDENCE.items() if sign])
def test_evidence_moves_the_shipped_confidence_only_in_its_own_direction(name):
    model = shipped_model()
    evidence = model.centre + model.spread * np.random.default_rng(0).normal(size=(300, len(NAMES)))
    more = evidence + model.spread * (np.array(NAMES) == name)
    assert (EVIDENCE[name] * (model(more) - model(evidence)) >= 0).all()


def test_a_fit_is_calibrated_on_tracks_that_it_has_not_seen():
    rng = np.random.default_rng(0)
    evidence = rng.normal(size=(8000, len(NAMES)))
    real = rng.random(8000) < expit(2 * evidence[:, NAMES.index("advance")] - evidence[:, NAMES.index("old")])
    tracks, first = Tracks(evidence, real, np.ones(8000), np.zeros(8000)), np.arange(8000) < 4000
    table = reliability(tracks[~first], fit(tracks[first])(evidence[~first]))
    assert list(table.cracks) == pytest.approx(list(table.confidence), abs=0.08)


def test_the_model_that_scores_a_fold_has_learnt_from_the_other_alone(tmp_path):
    rng, fields = np.random.default_rng(0), []
    for number in range(10):
        evidence = rng.normal(size=(40, len(NAMES))) + 10 * (number % 2)
        fields.append((FOLDS[number % 2], (f"field {number}", evidence, rng.random(40) < 0.5)))
    write_models(fields, tmp_path)
    stored = [json.loads((tmp_path / f"{name}.json").read_text()) for name in ("fold-1", "fold-2", "confidence")]
    assert [np.mean(model["centre"]) for model in stored] == pytest.approx([10, 0, 5], abs=0.2)
