"""Run-outs, however a table or a study marks them."""

import numpy as np
import pytest

from replica import ReplicaError, ReplicaWarning, sn, sn_groups
from replica.analysis.conditions import read_tests
from replica.tables.outcomes.runout_limits import unmarked_runouts

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")

FAILURES = [(400, 61000), (360, 150000), (330, 340000), (310, 520000), (300, 900000)]
UNROUND = [(280, 3170000), (270, 4630000)]


@pytest.fixture
def table(tmp_path):
    def save(*lines, study=""):
        (tmp_path / "study.toml").write_text(study, "utf-8")
        (tmp_path / "tests.csv").write_text("\n".join(lines) + "\n", "utf-8")
        return tmp_path / "tests.csv"

    return save


def runouts(source, **options):
    tests = sn(source, **options).tests
    return tests.cycles[tests.runout].tolist()


@pytest.mark.parametrize(
    ("header", "failed", "ran_out"),
    [
        *[("runout", *codes) for codes in (("0.0", "1.0"), ("", "x"), ("no", "yes"), ("", "RO"), ("F", "T"))],
        *[("censor", *codes) for codes in (("0", "1"), ("1", "0"), ("1", "2"), ("F", "C"))],
        *[("Status", *codes) for codes in (("1", "0"), ("F", "S"), ("Failed", "Stopped"))],
        *[("Remarks", "broke at the fillet", words) for words in ("run-out", "Did not fail", "DNF", "R/O", "intact")],
        ("Run-out? (Y/N)", "N", "Y"),
        ("Censored", "FALSE", "TRUE"),
        ("Failed?", "yes", "no"),
        ("Survived", "0", "1"),
        ("Fracture", "True", "False"),
        ("Failure/Runout", "F", "R"),
        ("Result (0=failure; 1=run-out)", "0", "1"),
        ("Failure mode", "surface", "no failure"),
        ("Bemerkung", "Bruch", "Durchläufer"),
        ("Comment", "not a run-out", "test stopped"),
        ("", "", "runout"),
        ("Failure observed?", "yes", "no"),
        ("Failure", "inclusion", "None"),
        ("Result", "Fail", "Pass"),
        ("Specimen", "A", "B (run-out)"),
        *[("Comment", "", words) for words in ("no sign of failure", "failure not reached", "no crack", "OK")],
        *[("Comment", "", words) for words in ("stopped manually", "run-out; retested at 400 MPa", "runnout")],
        *[("Note", "", words) for words in ("pas de rupture", "no rompió", "Durchl.", "ikke brudd", "nie pękła")],
        *[("Failure location", "weld toe", words) for words in ("-", "none", "RO")],
        *[("Result", *codes) for codes in (("x", "o"), ("●", "○"), ("NG", "OK"), ("R", "NR"))],
        ("Fracture (1) or run-out (2)", "1", "2"),
        ("Rompue", "O", "N"),
        ("F/S", "F", "S"),
        ("RO/F", "F", "RO"),
        ("Flag", "", "RO"),
        ("Broken", "✓", "✗"),
        ("Runout", "", "●"),
        ("Remarks", "", "no cracks; test ended"),
        ("Censoring", "Exact", "Right"),
        ("Stop reason", "Displacement limit", "Cycle limit"),
    ],
)
def test_a_column_marks_run_outs_in_any_usual_wording(table, header, failed, ran_out):
    rows = [f"{s},{n},{failed}" for s, n in FAILURES] + [f"{s},{n},{ran_out}" for s, n in UNROUND]
    assert runouts(table(f"Sa (MPa),Cycles,{header}", *rows)) == [3170000, 4630000]


@pytest.mark.parametrize(
    "cell",
    [
        ">3.17e6",
        "> 3170000",
        "≥3.17×10⁶",
        "3170000+",
        "3170000 (run-out)",
        "3170000 RO",
        "3170000→",
        "3.17M+",
        "3170000*",
        "run-out at 3170000",
        "RO (3170000)",
        "3170000 - runout",
        "more than 3170000",
    ],
)
def test_a_mark_on_the_count_is_a_run_out(table, cell):
    rows = [f"{s},{n}" for s, n in FAILURES]
    assert runouts(table("Sa (MPa),Nf", *rows, f"280,{cell}", "* did not fail,")) == [3170000]


@pytest.mark.parametrize(
    ("title", "headers", "last", "study"),
    [
        ("Run-out: 3 x 10^6 cycles", "Nf", "run-out", ""),
        ("", "Nf", "run-out", "runout_cycles = 3e6"),
        ("", "Nf,Run-out cycles", ",3000000", ""),
        ("", "Nf,Runout", ",3000000", ""),
        ("", "Nf", "3000000", "runout_cycles = 3e6"),
        ("", "Nf,Specimen", "3000000,G", "[specimens.G]\nrunout = true"),
    ],
)
def test_the_count_of_a_run_out_may_stand_elsewhere(table, title, headers, last, study):
    rows = [f"{s},{n}" for s, n in FAILURES]
    assert runouts(table(title, f"Sa (MPa),{headers}", *rows, f"280,{last}", study=study)) == [3e6]


@pytest.mark.parametrize(
    "counts",
    [
        [10000041],
        [10000000],
        [3000020],
        [5000021, 7512345],
        [10000041, 10000112, 10000087],
        [5000900, 5043000],
        [1999987, 2000003],
        [2000011, 2000420, 10000050, 10000003],
        [5000012, 5000200, 5000031, 7312345],
        [3456000, 3456100],
        [10000041, 10350000],
        [10000041, 10000300, 13100000, 14220000, 21500000],
        [10400000, 10900000, 10650000],
    ],
)
def test_a_counter_that_stops_at_a_limit_shows_a_run_out(table, counts):
    rows = [f"{s},{n}" for s, n in FAILURES] + [f"{290 - at},{n}" for at, n in enumerate(counts)]
    with pytest.warns(ReplicaWarning, match="taken as run-outs"):
        assert runouts(table("Sa (MPa),Cycles", *rows)) == counts


def test_failures_are_seldom_taken_for_run_outs():
    rng, stress = np.random.default_rng(0), np.repeat([100.0, 120, 150, 200], 4)
    lives = 10 ** (rng.uniform(5.5, 7, (400, 1)) + rng.normal(0, 0.2, (400, 16))) * (stress / 100) ** -6
    assert np.mean([unmarked_runouts(cycles.round(), stress).any() for cycles in lives]) < 0.02


def test_a_stated_failure_at_a_round_count_is_a_failure_and_is_pointed_out(table):
    rows = [f"{s},{n},failed" for s, n in [*FAILURES, (280, 10000000), (270, 10000000)]]
    with pytest.warns(ReplicaWarning, match="stopped at a cycle limit"):
        assert runouts(table("Sa (MPa),Cycles,Result", *rows)) == []


@pytest.mark.parametrize("code", "01")
def test_one_code_for_all_leaves_it_to_the_counts(table, code):
    rows = [f"{s},{n},{code}" for s, n in [*FAILURES, (280, 10000041)]]
    assert runouts(table("Sa (MPa),Cycles,censor", *rows)) == [10000041]


@pytest.mark.parametrize(("failed", "other"), [("no", "yes"), ("", "katkeamaton"), ("murtui", ""), ("1", "0")])
def test_a_column_that_sets_the_longest_tests_apart_is_asked_about(table, failed, other):
    path = table("Sa (MPa),Cycles,Huomio", *[f"{s},{n},{failed}" for s, n in FAILURES], f"280,3170000,{other}")
    with pytest.raises(ReplicaError, match=r"only the longest.*“Huomio”.*--runout-cycles 3170000.*runout=none"):
        runouts(path)
    assert runouts(path, columns={"runout": "none"}) == []
    assert runouts(path, runout_cycles=3170000) == [3170000]


def test_run_outs_that_only_a_colour_marks_are_asked_about(table):
    path = table("Run-outs are in red", "Sa (MPa),Cycles", *[f"{s},{n}" for s, n in FAILURES + UNROUND])
    with pytest.raises(ReplicaError, match="which tests are run-outs"):
        runouts(path)
    assert runouts(path, runout_cycles=3e6) == [3170000, 4630000]
    assert runouts(path, columns={"runout": "none"}) == []


def test_a_meaningless_interval_of_few_tests_is_not_given(table, cli):
    path = table("Sa (MPa),Cycles", "400,61000", "360,150000", "330,340000", "280,>1e7")
    band = sn(path, runouts="likelihood").band([280, 360])
    assert band["cycles"].notna().all()
    assert band[["cycles_low", "cycles_high"]].isna().all(axis=None)
    printed = cli("sn", path, "--runouts", "likelihood").output
    assert "too uncertain for an interval" in printed
    assert "is meaningless" in printed


def test_a_heading_marks_the_run_outs_below_it(table):
    rows = [f"{s},{n}" for s, n in FAILURES]
    assert runouts(table("Sa (MPa),Cycles", *rows, "Run-outs,", "280,3170000", "270,4630000")) == [3170000, 4630000]


@pytest.mark.parametrize("headers", ["N1,N2", "Nf 1 (cycles),Nf 2 (cycles)", "Cycles,"])
def test_lives_in_a_row_are_a_test_each(table, headers):
    tests = sn(table(f"Sa (MPa),{headers}", "400,61000,70000", "330,340000,", "300,900000,>3170000")).tests
    assert tests.cycles.tolist() == [61000, 70000, 340000, 900000, 3170000]
    assert tests.stress_amplitude_mpa[tests.runout].tolist() == [300]


def test_series_side_by_side_get_a_curve_each(table):
    rows = [f"{s},{1e5 * (400 / s) ** 4:.0f},,{s},{1e5 * (400 / s) ** 6:.0f}," for s in (400, 350, 300)]
    path = table("R = 0.1,,,R = -1,,", "Sa (MPa),Nf,Note,Sa (MPa),Nf,Note", *rows, ",,,500,26214,")
    curves = sn_groups(path).curves
    assert [(curve.load_ratio, round(curve.slope, 3)) for curve in curves.values()] == [(0.1, 4), (-1, 6)]


@pytest.mark.parametrize("remark", ["retest of run-out", "stopped at 10% loss of stiffness"])
def test_an_unclear_remark_is_pointed_out(table, remark):
    rows = [f"{s},{n}," for s, n in FAILURES]
    with pytest.warns(ReplicaWarning, match="not read as a run-out"):
        assert runouts(table("Sa (MPa),Cycles,Notes", *rows, f"420,41000,{remark}")) == []


@pytest.mark.parametrize(
    ("headers", "last", "message"),
    [
        ("Nf,runout", ">1e7,no", "another column"),
        ("Nf,runout", "1e7,perhaps", "should be run-out or failed"),
        ("Nf,Notes", "run-out,", "--runout-cycles"),
        ("Nf,Notes", "1e7*,", "not a number"),
    ],
)
def test_what_cannot_be_settled_is_refused(table, headers, last, message):
    with pytest.raises(ReplicaError, match=message):
        sn(table(f"Sa (MPa),{headers}", *[f"{s},{n}," for s, n in FAILURES], f"280,{last}"))


HEADERS = "specimen,Δσ (MPa),Nf,N,a (um)"
BROKEN = ["A,500,180000,18000,12", "A,500,180000,170000,2400", "B,700,41000,4000,12", "B,700,41000,39000,2400"]


@pytest.mark.parametrize(
    ("more", "rows", "study"),
    [
        ("", ["G,460,>1e7,100000,20", "G,,,9000000,46"], ""),
        ("", ["G,460,run-out,100000,20", "G,,,10000000,46"], ""),
        ("", ["G,460,,100000,20", "G,,,10000000,46"], ""),
        ("", ["G,460,10000000,100000,20", "G,,,9000000,46"], ""),
        ("", ["G,460,,100000,20", "G,,,10000000,run-out"], ""),
        ("", ["G,460,,100000,20", "G,,,10000000 (RO),2000"], ""),
        ("", ["G,460,>1e7,10000000,"], ""),
        ("", ["G,460,10000000,100000,20", "G,,,10000000,1500"], ""),
        (",runout", ["G,460,1e7,100000,20,yes", "G,,,200000,2000,"], ""),
        (",Notes", ["G,460,,100000,20,", "G,,,10000000,2000,did not fail"], ""),
        ("", ["G,460,,100000,20"], "[specimens.G]\nrunout_cycles = 1e7"),
        ("", ["G,460,,100000,20"], "[specimens.G]\nrunout = true\ncycles_to_failure = 1e7"),
        ("", ["G,460,1e7,100000,2000"], "runout_cycles = 1e7"),
        ("", [], "[specimens.G]\nrunout_cycles = 1e7\nstress_max_mpa = 460\nload_ratio = 0"),
    ],
)
def test_a_run_out_among_lengths_has_no_life_and_counts_in_the_curve(table, more, rows, study):
    path = table(HEADERS + more, *BROKEN, *rows, study=study)
    tests = read_tests(path, {})
    assert tests.specimens.runout.to_dict() == {"A": False, "B": False, "G": True}
    assert tests.specimens.loc["G", ["stress_range_mpa", "runout_cycles"]].tolist() == [460, 1e7]
    assert tests.lengths.cycles_to_failure.isna().tolist() == tests.lengths.runout.tolist()
    assert runouts(path, pool_ratios=True) == [1e7]


@pytest.mark.parametrize(
    ("more", "rows"),
    [
        ("", ["G,460,10000000,100000,20", "G,,,9000000,2400"]),
        ("", ["G,600,,10000,20", "G,,,50000,100"]),
        (",Notes", ["G,460,300000,100000,20,not broken", "G,,,200000,40,stopped"]),
        (",failed", ["G,460,,100000,20,no", "G,,,200000,40,yes"]),
    ],
)
def test_a_specimen_that_may_have_failed_is_no_run_out(table, more, rows):
    assert not read_tests(table(HEADERS + more, *BROKEN, *rows), {}).lengths.runout.any()


def test_a_long_life_with_a_short_crack_is_pointed_out_in_the_curve(table):
    with pytest.warns(ReplicaWarning, match="specimen G counts as a failure"):
        assert runouts(table(HEADERS, *BROKEN, "G,460,6312345,100000,20", "G,,,6000000,46")) == []


def test_a_short_crack_read_at_its_supposed_failure_is_of_a_run_out(table):
    tests = read_tests(table(HEADERS, *BROKEN, "G,460,6123456,100000,20", "G,,,6123456,200"), {})
    assert tests.specimens.runout_cycles.dropna().to_dict() == {"G": 6123456}


@pytest.mark.parametrize(
    ("life", "study", "message"),
    [("10000041", "", "its crack is long"), ("9123456", "[specimens.g]\nrunout = true", "“G”, but study.toml has “g”")],
)
def test_a_run_out_that_may_have_been_missed_is_pointed_out(table, life, study, message):
    with pytest.warns(ReplicaWarning, match=message):
        read_tests(table(HEADERS, *BROKEN, f"G,460,{life},100000,20", "G,,,9000000,2400", study=study), {})


def test_a_study_gives_each_specimen_its_ratio_stress_and_life(table):
    study = 'load_ratio = -1\n[specimens."A 1"]\nstress_max_mpa = 100\ncycles_to_failure = 1000\n'
    study += "[specimens.B]\nstress_max_mpa = 100\nload_ratio = 0.1\ncycles_to_failure = 2000"
    lengths = read_tests(table("specimen,N/Nf,a (um)", "A\xa01,0.5,20", "B,0.5,20", study=study), {}).lengths
    assert lengths[["cycles", "stress_range_mpa", "load_ratio"]].to_numpy().tolist() == [
        [500, 200, -1],
        [1000, 90, 0.1],
    ]
