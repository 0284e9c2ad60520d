from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from model_recipes.confidence import Tracks, fit, reliability, write_models
from model_recipes.sources import FOLDS
from model_recipes.track_examples import Found
from replica.cracks.crack_options import CrackOptions
from replica.tracking.evidence.confidence import ConfidenceModel
from replica.tracking.evidence.track_features import EVIDENCE
from replica.training.confidence_fit import on_columns

NAMES = list(EVIDENCE)


def shipped_model():
    return ConfidenceModel.read(CrackOptions().confidence_file)


def test_the_shipped_model_was_fitted_on_todays_evidence():
    assert shipped_model().names == NAMES


@pytest.mark.parametrize("name", [name for name, sign in EVIDENCE.items() if sign])
def test_evidence_moves_the_shipped_confidence_only_in_its_own_direction(name):
    model = shipped_model()
    evidence = model.centre + model.spread * np.random.default_rng(0).normal(size=(300, len(NAMES)))
    more = evidence + model.spread * (np.array(NAMES) == name)
    assert (EVIDENCE[name] * (model(more) - model(evidence)) >= 0).all()


def blank_model():
    """Knows of no evidence."""
    none = np.empty(0)
    return ConfidenceModel([], none, none, none, np.empty((0, 2)), np.zeros(2), np.ones(2), 0.0)


def test_a_fit_is_calibrated_on_tracks_that_it_has_not_seen():
    rng = np.random.default_rng(0)
    evidence = rng.normal(size=(8000, len(NAMES)))
    real = rng.random(8000) < expit(2 * evidence[:, NAMES.index("advance")] - evidence[:, NAMES.index("old")])
    tracks, first = Tracks(evidence, real, np.ones(8000), np.zeros(8000)), np.arange(8000) < 4000
    table = reliability(tracks[~first], fit(tracks[first], blank_model())(evidence[~first]))
    assert list(table.cracks) == pytest.approx(list(table.confidence), abs=0.08)


def test_the_model_that_scores_a_fold_has_learnt_from_the_other_alone(tmp_path):
    rng, fields = np.random.default_rng(0), []
    for number in range(10):
        evidence = rng.normal(size=(40, len(NAMES))) + 10 * (number % 2)
        evidence[:, NAMES.index("length")] = 1
        fields.append(Found(f"field {number}", FOLDS[number % 2], evidence, rng.random(40) < 0.5))
    write_models(fields, blank_model(), tmp_path)
    stored = [ConfidenceModel.read(tmp_path / folder / "confidence.json") for folder in ("fold-1", "fold-2", "")]
    assert [np.median(model.centre) for model in stored] == pytest.approx([10, 0, 5], abs=0.2)


def test_new_evidence_leaves_an_earlier_model_as_it_was():
    model, rng = shipped_model(), np.random.default_rng(0)
    fewer = {name: getattr(model, name)[1:] for name in ("names", "centre", "spread", "direct", "hidden")}
    earlier, evidence = replace(model, **fewer), rng.normal(size=(50, len(NAMES)))
    assert on_columns(earlier, NAMES)(evidence) == pytest.approx(earlier(evidence))
