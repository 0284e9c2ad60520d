"""Where a guess could give a wrong number, a table is asked about, and the option in the question answers it."""

import pytest

from replica import ReplicaError, ReplicaWarning, fit, long_crack_curve, read_lengths, sn, sn_groups

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")

GROWING = "1000,20\n2000,45\n3000,90\n"
RATIOS = "Specimen,Suhde,N,a (um)\nA,-1,1000,20\nA,-1,2000,45\nA,-1,3000,90\nB,0.1,1000,10\nB,0.1,2000,12\n"


def series(slope, more=""):
    """Three tests on a line of this slope."""
    return "".join(f"{stress},{61234 * (400 / stress) ** slope:.0f}{more}\n" for stress in (400, 350, 300))


@pytest.mark.parametrize(
    ("text", "question", "answer", "column", "values"),
    [
        ("N,a (um)\n10,20\n20,45\n30,90\n", "--cycles-unit", {"cycles_unit": "k"}, "cycles", [1e4, 2e4, 3e4]),
        ("N,a (mm x10)\n1000,2\n", "--length-unit", {"length_unit": "10 mm"}, "length_um", [20000]),
        ("N,a (in),Sa\n1000,1,20\n", "--stress-unit", {"stress_unit": "ksi"}, "stress_range_mpa", [275.79]),
        ("N,a (mm),Sa\n1000,1,20000\n", "--stress-unit", {"stress_unit": "psi"}, "stress_range_mpa", [275.79]),
        ("N,Crack extension (um)\n1000,2\n", "length=Crack", {"columns": {"length": "2"}}, "length_um", [2]),
        (RATIOS, "load_ratio=Suhde", {"columns": {"load_ratio": "Suhde"}}, "load_ratio", [-1, -1, -1, 0.1, 0.1]),
    ],
)
def test_a_question_about_lengths_is_answered_by_its_option(saved, text, question, answer, column, values):
    with pytest.raises(ReplicaError, match=question):
        read_lengths(saved(text))
    assert read_lengths(saved(text), **answer)[column].tolist() == pytest.approx(values, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "role", "lengths"),
    [
        (RATIOS, "load_ratio", [20, 45, 90, 10, 12]),
        (f"R = 0.1 and R = -1\nN,a (um)\n{GROWING}", "load_ratio", [20, 45, 90]),
        ("N,a (um),Smax (MPa),Smin (MPa),R\n1000,2,200,20,-1\n", "load_ratio", [2]),
        ("N,a (um),Strain range\n1000,2,0.4\n2000,3,0.6\n", "strain_range", [2, 3]),
        (f"N,a (um)\n{GROWING}1000,21\n2000,44\n3000,93\n", "specimen", [20, 45, 90, 21, 44, 93]),
        ("N,a (um)\n1000,20\n1000,50\n2000,30\n2000,80\n3000,40\n", "crack", [20, 50, 30, 80, 40]),
    ],
)
def test_the_answer_may_be_that_no_column_has_the_role(saved, text, role, lengths):
    with pytest.raises(ReplicaError, match=f"--column {role}=none"):
        read_lengths(saved(text))
    found = read_lengths(saved(text), columns={role: "none"})
    assert (found.length_um.tolist(), found.crack.nunique()) == (lengths, 1)


@pytest.mark.parametrize(
    ("text", "options", "question"),
    [
        ("Cycles,Sum,a (um)\n1000,1000,20\n2000,3000,45\n4000,7000,90\n", {"columns": {"cycles": "1"}}, "cycles=Sum"),
        (f"Count (crore),a (um)\n{GROWING}", {"columns": {"cycles": "1"}}, "--cycles-unit"),
        ("N,a (mm x10)\n1000,2\n", {"length_unit": "mm"}, '--length-unit "1 mm"'),
        ("Specimen,N,a (um)\nS1,1000,20\ns 1,2000,45\nS1,3000,90\n", {}, "S1, s 1 one specimen"),
        (f"N,a (um)\n{GROWING}1500,10\n2500,15\n3500,22\n", {}, "several specimens"),
    ],
)
def test_what_the_table_speaks_against_gives_no_lengths(saved, text, options, question):
    with pytest.raises(ReplicaError, match=question):
        read_lengths(saved(text), **options)


@pytest.mark.parametrize(
    ("text", "specimens"),
    [
        ("N,a (um)\n2000,45\n1000,20\n4000,130\n3000,90\n", 1),
        ("Specimen,N,a (um)\nA,1000,20\nA,2000,45\na,1000,10\na,2000,12\n", 2),
        ("specimen,cycles,length_um,um_per_px\n" + "A,100,2,0.1\n" * 3 + "B,100,2,0.5\n" * 3, 2),
    ],
)
def test_what_the_numbers_settle_is_not_asked(saved, text, specimens):
    assert read_lengths(saved(text)).specimen.nunique() == specimens


@pytest.mark.parametrize(
    ("header", "question", "answer"),
    [("Stress", "ROLE=Stress", {"columns": {"stress_range": "2"}}), ("Max stress", "--load-ratio", {"load_ratio": 0})],
)
def test_specimens_at_stresses_of_unknown_kind_are_not_fitted_as_one(saved, header, question, answer):
    rows = [f"S{s},{s},{at * 8e10 / s**3:.0f},{100 * 2**at}\n" for s in (100, 150, 200) for at in range(6)]
    path = saved(f"Specimen,{header} (MPa),N,a (um)\n{''.join(rows)}")
    with pytest.raises(ReplicaError, match=question):
        fit(path, law="two-phase", grain_um=20)
    assert fit(path, law="two-phase", grain_um=20, **answer).lives.ratio.tolist() == pytest.approx([1] * 3, rel=0.01)


def test_a_range_of_stress_intensity_beside_inches_needs_its_unit(saved):
    path = saved("ΔK,da/dN (in/cycle)\n10,1e-6\n20,8e-6\n40,6.4e-5\n")
    with pytest.raises(ReplicaError, match="--stress-unit with one of MPa√m"):
        long_crack_curve(path)
    metric, imperial = (long_crack_curve(path, stress_unit=unit).c for unit in ("MPa", "ksi"))
    assert (metric, imperial) == pytest.approx((2.54e-11, 2.54e-11 / 1.09884**3), rel=1e-4, abs=0)


@pytest.mark.parametrize("row", ["250,900,invalid - broke in the grip", "n/a,930000,", "250,900,Excluded"])
def test_a_test_that_does_not_count_is_left_out(saved, row):
    with pytest.warns(ReplicaWarning, match="row 5 is left out"):
        curve = sn(saved(f"Sa (MPa),Cycles,Notes\n{series(5, ',from a void')}{row}\n"))
    assert (len(curve.tests), curve.slope) == (3, pytest.approx(5, abs=1e-3))


def test_series_under_their_names_get_a_curve_each(saved):
    curves = sn_groups(saved(f"Sa (MPa),Cycles\nTurned\n{series(5)}Peened\n{series(8)}")).curves
    assert {name: round(curve.slope, 2) for name, curve in curves.items()} == {"Turned": 5, "Peened": 8}


@pytest.mark.parametrize(
    ("text", "question"),
    [
        (f"Sa (MPa),Cycles\n{series(5)}Peened\n{series(8)}", "start another series"),
        (f"Sa (MPa),Cycles,Notes\n{series(5, ',')}420,41000,stopped manually\n", "mean that the specimen failed"),
        (f"Sa (MPa),Cycles,Result\n{series(5, ',failed')}420,41000,Q\n", "should be run-out or failed"),
        ("Sa (MPa),Cycles,a (mm)\n200,1000,1\n200,2000,2\n200,3000,4\n300,500,1\n300,900,3\n", "readings of growing"),
    ],
)
def test_what_may_be_no_failure_of_this_series_gives_no_curve(saved, text, question):
    with pytest.raises(ReplicaError, match=question):
        sn(saved(text))


def test_run_outs_that_are_all_shorter_than_the_failures_are_asked_about(saved):
    path = saved(f"Sa (MPa),Cycles,Runout\n{series(5, ',1')}200,3170000,0\n190,4630000,0\n")
    with pytest.raises(ReplicaError, match="failed=Runout"):
        sn(path)
    tests = sn(path, columns={"failed": "Runout"}).tests
    assert tests.cycles[tests.runout].tolist() == [3170000, 4630000]
