"""Other languages, and what only the numbers of a table show: second counts, unnamed cracks and load ratios."""

import pytest

from replica import ReplicaError, ReplicaWarning, read_lengths
from replica.tables.cells.headers import role_of

pytestmark = pytest.mark.filterwarnings("error::replica.ReplicaWarning")

RATIOS = "Specimen;{};N;a (um)\nA;{a};1000;20\nA;{a};2000;45\nA;{a};3000;90\nB;{b};1000;10\nB;{b};2000;12\n"


@pytest.mark.parametrize(
    ("role", "headers"),
    [
        ("specimen", "Éprouvette|Proben-Nr.|试样编号"),
        ("crack", "Riss-Nr.|Fissure n°"),
        ("cycles", "Número de ciclos|Число циклов|# of cycles|循环次数/次|Cycles at end of test"),
        ("cycles_to_failure", "Nombre de cycles à rupture|CyclesToFailure|N_f / cycles|破断繰返し数 Nf (回)"),
        ("stress_amplitude", "Amplitude de contrainte (MPa)|Δσ/2 (MPa)|Амплитуда напряжений, МПа|応力振幅 σa (MPa)"),
        ("stress_amplitude", "Amplitude of stress|Stress ampl. [MPa]|Shear stress amplitude τa (MPa)"),
        ("stress_range", "Range of stress|Stress range Δσnom (MPa)|Stress range Sr"),
        ("cycles_to_failure", "Fatigue lifetime|Experimental life|N exp|Test life (cycles)"),
        ("load_ratio", "Stress ratio R = Smin/Smax|Fatigue ratio R"),
        ("load_ratio", "σmin/σmax|R (min/max)|Rapport de charge|应力比|R_sigma"),
    ],
)
def test_headers_in_other_words_have_their_role(role, headers):
    assert {role_of(header) for header in headers.split("|")} == {role}


@pytest.mark.parametrize(
    "start",
    [
        *[f"{header};a (um)" for header in ("Ciclos (miles)", "N, тыс. циклов", "Lastwechsel in 1000", "N (kLW)")],
        *[f"{title}\nN;a (um)" for title in ("Cycles en milliers", "Numero di cicli in migliaia", "Cycles (k)")],
    ],
)
def test_thousands_in_other_words_are_read(saved, start):
    assert read_lengths(saved(f"{start}\n400;20\n800;45\n")).cycles.tolist() == [4e5, 8e5]


@pytest.mark.parametrize(
    "title", ["1 unit = 1000 cycles", "One count is 500 cycles", "Counter reads in thousands", "单位：千次"]
)
def test_a_note_that_may_be_a_multiplier_is_asked_about(saved, title):
    with pytest.raises(ReplicaError, match="--cycles-unit"):
        read_lengths(saved(f"{title}\nN;a (um)\n400;20\n800;45\n"))


@pytest.mark.parametrize("total", ["Acumulado", "Machine reading", "累计循环次数", "Yhteensä"])
def test_a_running_total_is_known_by_its_numbers(saved, total):
    with pytest.warns(ReplicaWarning, match="running total"):
        found = read_lengths(saved(f"Cycles;{total};a (um)\n1000;1000;20\n2000;3000;45\n4000;7000;90\n"))
    assert found.cycles.tolist() == [1000, 3000, 7000]


@pytest.mark.parametrize("steps", [(500, 500, 500, 500), (900, 500, 500, 100), (500, 700, 400, 400)])
def test_steps_under_a_header_for_totals_are_asked_about(saved, steps):
    path = saved("Specimen;Cycles;a (um)\n" + "".join(f"A;{n};{20 * 2**at}\n" for at, n in enumerate(steps)))
    with pytest.raises(ReplicaError, match="cycle_increment=Cycles"):
        read_lengths(path)
    with pytest.warns(ReplicaWarning, match="added up"):
        assert read_lengths(path, columns={"cycle_increment": "Cycles"}).cycles.iloc[-1] == 2000


@pytest.mark.parametrize("mark", ["do", "-do-", "dgl.", "↓", "=", "-", "´´", "(cont.)"])
def test_what_is_no_name_continues_the_one_above(saved, mark):
    assert set(read_lengths(saved(f"Specimen;N;a (um)\nA;1000;20\n{mark};2000;45\n")).specimen) == {"A"}


def test_an_unknown_ditto_is_known_by_its_place(saved):
    with pytest.raises(ReplicaError, match="“sama” comes after"):
        read_lengths(saved("Specimen;N;a (um)\nA;1000;20\nsama;2000;45\nB;1000;10\nsama;2000;12\n"))


@pytest.mark.parametrize("names", ["Fissure 1;Fissure 2", "Main crack;Second crack", "Pore 1;Pore 2", "裂纹1;裂纹2"])
def test_columns_of_cracks_are_of_one_specimen(saved, names):
    found = read_lengths(saved(f"N;{names}\n1000;20;10\n2000;45;12\n"), length_unit="um")
    assert (found.specimen.nunique(), found.crack.nunique()) == (1, 2)


@pytest.mark.parametrize("names", ["gauche;droite", "左;右", "Operator 1;Operator 2"])
def test_measures_of_one_crack_are_asked_about(saved, names):
    with pytest.raises(ReplicaError, match="--sides"):
        read_lengths(saved(f"N;{names}\n1000;20;22\n2000;45;47\n"), length_unit="um")


def test_columns_with_an_unknown_word_are_specimens_aloud(saved):
    with pytest.warns(ReplicaWarning, match="--columns-are cracks"):
        read_lengths(saved("N;Särö 1 (um);Särö 2 (um)\n1000;20;10\n2000;45;12\n"))


@pytest.mark.parametrize(
    "rows",
    [
        "Site\nA;1000;20;x\nA;2000;90;x\nA;2000;12;y\nA;1000;10;y",
        "\nA;1000;20\nA;2000;90\nA;1000;10\nA;2000;12",
        "\nA;1000;10\nA;1000;20\nA;2000;90\nA;2000;12",
    ],
    ids=["named", "in blocks", "mixed"],
)
def test_several_cracks_at_one_count_are_not_averaged(saved, rows):
    with pytest.warns(ReplicaWarning, match="differ too much"):
        found = read_lengths(saved(f"Specimen;N;a (um);{rows}\n"))
    assert sorted(found.groupby("crack").length_um.agg(sorted)) == [[10, 12], [20, 90]]


def test_the_leading_crack_is_marked_in_any_usual_wording(saved):
    found = read_lengths(saved("Crack;N;a (um);Fatal crack?\n1;1000;20;no\n2;1000;10;yes\n"))
    assert found.dominant.tolist() == [False, True]


@pytest.mark.parametrize(
    ("header", "a", "b"),
    [
        ("Series", "smooth, R = -1", "smooth, R = 0,1"),
        ("Series", "Al_R-1", "Al_R0.1"),
        ("Fmin (kN);Fmax (kN)", "-10;10", "1;10"),
    ],
)
def test_a_load_ratio_is_found_outside_a_column_for_it(saved, header, a, b):
    assert read_lengths(saved(RATIOS.format(header, a=a, b=b))).load_ratio.unique().tolist() == [-1, 0.1]


def test_commas_go_before_the_spaces_that_follow_them(saved):
    found = read_lengths(saved("file, specimen, cycles, length_um\nshot a, Bar 1, 1000, 20\nshot b, Bar 1, 2000, 45\n"))
    assert (found.specimen.tolist(), found.length_um.tolist()) == (["Bar 1"] * 2, [20, 45])
