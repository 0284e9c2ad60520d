import numpy as np

from replica.tracking import field


def test_a_doubtful_crack_does_not_flag_the_sure_one_beside_it(specimen, measured, monkeypatch):
    s = specimen()
    s.replica(1000, [s.crack(-30, 30), s.crack(-90, 90, y=100)])
    s.replica(2000, [s.crack(-150, 150), s.crack(-90, 90, y=100)])
    advance = list(field.EVIDENCE).index("advance")
    monkeypatch.setattr(field.ConfidenceModel, "__call__", lambda _, facts: np.where(facts[:, advance] > 2, 0.99, 0.6))
    flags = measured(s).set_index(["cycles", "crack"])["flags"]
    assert flags[flags != ""].to_dict() == {(1000, "C2"): "doubtful crack: its confidence is 0.60"}
