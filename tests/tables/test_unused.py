"""A column that nothing uses is asked about if the results differ by it, and only then."""

import numpy as np
import pytest

from replica import ReplicaError, damage, fit, inspect, inspect_table, long_crack_curve, sn, sn_groups
from replica.app.setup.pasting import Paste, place

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")

STRESSES = np.repeat([400, 350, 300, 260], 4)
ODD = np.arange(16) % 2 == 1
DELTA_K = np.geomspace(4, 50, 16)


def lives(header, cells, factor=1, seed=1):
    counts = 5e4 * (400 / STRESSES) ** 7 * np.exp(np.random.default_rng(seed).normal(0, 0.3, 16)) * factor
    return f"Sa (MPa),Cycles,{header}\n" + "".join(map("{},{:.0f},{}\n".format, STRESSES, counts, cells))


def rates(header, cells, factor=1):
    sigmoid = 1e-8 * DELTA_K**3 * (1 - 3.5 / DELTA_K) / (1 - DELTA_K / 60) * factor
    return f"ΔK (MPa√m),da/dN (mm/cycle),{header}\n" + "".join(
        map("{:.2f},{:.3e},{}\n".format, DELTA_K, sigmoid, cells)
    )


def lengths(header, cell, factor):
    rows = (
        f"S{at},{stress},{step * 8e10 / stress**3 / (factor if at > 2 else 1):.0f},{100 * 1.3**step:.1f},"
        f"{cell(at, step)}\n"
        for at, stress in enumerate([200, 250, 300] * 2)
        for step in range(8)
    )
    return f"Specimen,Δσ (MPa),N,a (um),{header}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("header", "odd", "even", "option"),
    [
        ("Pinta", "kiillotettu", "raaka", '--by "Pinta"'),
        ("Kt", 1, 2.5, '--by "Kt"'),
        ("Operator", "Ann", "Bo", '--by "Operator"'),
        ("ID", 1, 2, '--by "ID"'),
        ("Static stress (MPa)", 0, 150, "ROLE=Static"),
        ("Prior cycles", 0, 1000000, "ROLE=Prior"),
        ("Flag", "*", "", "invalid=Flag"),
    ],
)
def test_a_column_by_which_lives_differ_stops_the_fit(saved, cli, header, odd, even, option):
    cells = np.where(ODD, odd, even)
    assert len(sn(saved(lives(header, cells))).tests) == 16
    path = saved(lives(header, cells, np.where(ODD, 5, 1)))
    refusal = cli("sn", path).output
    assert option in refusal and f'--ignore-column "{header}"' in refusal
    assert len(sn(path, ignore_columns=[header]).tests) == 16


@pytest.mark.parametrize(
    "text",
    [
        lives("Date", [f"2024-03-{1 + at // 2:02}" for at in range(16)]),
        lives("Load (kN)", STRESSES * 0.0283),
        lives("Notes", np.where(np.arange(16) == 5, "large inclusion", ""), np.where(np.arange(16) == 5, 0.2, 1)),
        lives("Origin", np.where(ODD, "internal", "surface"), np.where(ODD, 5, 1)),
        lives("Diameter (mm)", np.linspace(5.9, 6.1, 16)),
        rates("Date", [f"0{1 + at // 4}.03.2024" for at in range(16)]),
        rates("Method", np.where(DELTA_K < 9, "K-decreasing", "constant load")),
        rates("Kmax (MPa√m)", DELTA_K / 0.9),
        rates("ΔK (ksi√in)", DELTA_K / 1.0988),
        lengths("Magnification", lambda at, step: 50 - step // 3 * 20, 1),
        lengths("Batch", lambda at, step: at // 3, 1.1),
    ],
    ids=lambda text: text.split("\n")[0].split(",")[-1],
)
def test_a_harmless_column_stops_nobody(saved, text):
    account = inspect_table(saved(text))
    assert (account.question, account.columns[-1].role) == ("", "not used")


def test_chance_seldom_gives_a_question(saved):
    asked = [bool(inspect_table(saved(lives("Rack", ODD * 7 + 2, seed=seed))).question) for seed in range(60)]
    assert sum(asked) <= 2


def test_the_answer_gives_each_group_its_curve(saved):
    curves = sn_groups(saved(lives("Pinta", np.where(ODD, "a", "b"), np.where(ODD, 5, 1))), by="Pinta").curves
    assert curves["a"].cycles(300) / curves["b"].cycles(300) == pytest.approx(5, rel=0.4)


def test_rates_and_lengths_that_differ_are_not_pooled(saved):
    with pytest.raises(ReplicaError, match=r"“Umfeld”.*growth rates differ"):
        long_crack_curve(saved(rates("Umfeld", np.where(ODD, "Luft", "Sole"), np.where(ODD, 1, 4))))
    with pytest.raises(ReplicaError, match=r"“Coated”.*growth rates differ"):
        fit(saved(lengths("Coated", lambda at, step: "" if step else ["yes", "no"][at > 2], 4)), law="paris")


def test_blocks_have_no_unexplained_numbers(saved):
    path = saved("Block,Range (MPa),Cycles,Frequency (Hz),Toistot\n1,200,1000,5,5\n2,300,50,8,12\n2,250,7,8,3\n")
    with pytest.raises(ReplicaError, match="“Toistot”"):
        damage(path, curve=(900, -0.11))
    assert damage(path, curve=(900, -0.11), columns={"count": "Toistot"}).blocks.cycles.tolist() == [5000, 600, 21]


def test_a_count_under_an_unknown_header_in_images_csv_is_asked_about(saved, tmp_path):
    saved("file,um_per_px,Kierrokset\n1.png,2,5000\n2.png,2,9000\n", "images.csv")
    with pytest.raises(ReplicaError, match="what does “Kierrokset” mean"):
        inspect(tmp_path)


def test_a_paste_is_read_as_a_table_is():
    def pasted(text):
        rows = [{"name": "A"}, {"name": "B"}]
        return {
            (row, key): value
            for row, key, value in place(Paste(text=text, grid="specimens", rows=rows, keys=[], top=0))["cells"]
        }

    cells = pasted("Specimen\tSmax (MPa)\tSmin (MPa)\tNf\nA\t200\t20\t5000\nB\t100\t-100\t>1e7")
    assert [cells[row, key] for key in ("load_ratio", "life", "runout") for row in (0, 1)] == [
        0.1,
        -1,
        5000,
        1e7,
        None,
        True,
    ]
    with pytest.raises(ReplicaError, match="what does “Preload \\(MPa\\)” mean"):
        pasted("Specimen\tSa (MPa)\tPreload (MPa)\nA\t200\t20\nB\t100\t70")
