"""Tables with a row for each test or defect."""

import pytest

from replica import ReplicaError
from replica.tables.defects import read_defects
from replica.tables.files.reader import read_table
from replica.tables.kinds import kinds_of

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")

HEAD = "crack length (mm),stress amplitude (MPa)"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "t.csv").write_text(text, "utf-8")
        return tmp_path / "t.csv"

    return save


@pytest.mark.parametrize(
    ("text", "kinds"),
    [
        ("load,cycles,fracture\n450,34000,True\n300,10000000,False\n", {"tests"}),
        ("specimen,stress_amplitude_mpa,Nf,diameter (mm)\nA,300,1000,5\nB,200,9000,5.1\nC,100,70000,5.2\n", {"tests"}),
        (f"{HEAD},state\n0.1,100,grown\n0.1,80,arrested\n", {"defects"}),
        (f"{HEAD},Nf\n0.1,100,5000\n0.1,80,>1e7\n", {"tests", "defects"}),
        # Readings, also where a header is not understood.
        (f"{HEAD},cycles\n0.1,100,0\n0.2,100,50\n", set()),
        (f"{HEAD},turns\n0.1,100,0\n0.2,100,50\n", set()),
        ("stress_range_mpa,cycles,size of it\n100,10,1\n100,20,2\n90,10,3\n", set()),
        ("specimen,stress_range_mpa,Nf,cycles,L1\nA,100,90,10,1\nA,100,90,20,2\n", set()),
        ("specimen,stress_range_mpa,Nf,100,200,300\nA,100,900,1,2,3\nB,90,990,2,3,4\nC,80,999,3,4,5\n", set()),
    ],
)
def test_readings_are_never_taken_for_tests(saved, text, kinds):
    assert kinds_of(saved(text), {}) == kinds


@pytest.mark.parametrize(
    ("header", "grew", "stopped"),
    [
        ("state", "Propagating", "non-propagating"),
        ("result", "failed", "run-out"),
        ("arrested?", "no", "yes"),
        ("runout", "0", "1"),
        ("Nf", "52000", ">1e7"),
        ("remark", "broken", "arrested"),
        ("Nf", "5000", ">1e7"),
    ],
)
def test_a_list_of_defects_says_in_many_ways_which_grew(saved, header, grew, stopped):
    rows = read_defects(read_table(saved(f"{HEAD},{header}\n0.1,100,{grew}\n0.2,80,{stopped}\n")))
    found = rows[["length_um", "stress_range_mpa", "state"]].to_numpy().tolist()
    assert found == [[100, 200, "grown"], [200, 160, "arrested"]]


def test_a_defect_of_unknown_fate_is_refused(saved):
    with pytest.raises(ReplicaError, match=r"t\.csv, line 3: did this crack grow"):
        read_defects(read_table(saved(f"{HEAD},state\n0.1,100,grown\n0.2,80,\n")))
