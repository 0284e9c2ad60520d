"""What is shown, stored and downloaded agrees, whatever was changed and whenever."""

import io
import zipfile

import pandas as pd
import pytest

import replica
from replica.results.storage import store
from replica.results.storage.run_record import read_record
from tests.app.test_run import ended, sent
from tests.report.conftest import no_figures  # noqa: F401
from tests.review.conftest import lab, new_tab, tab  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")

TESTS = "stress (MPa),cycles\n" + "".join(f"{s},{k * 1e20 / s**6:.0f}\n" for s in (300, 350, 400) for k in (0.8, 1.2))
RATES = "delta K (MPa sqrt(m)),da/dN (m/cycle)\n" + "".join(f"{k},{1e-11 * k**3}\n" for k in (5, 10, 20))
LENGTHS = "specimen,stress_range_mpa,R,cycles,length_um\n" + "".join(
    f"A,200,-1,{round(1e6 * (0.1 - 1 / um))},{um}\n" for um in (10 * 1.3**step for step in range(12))
)


def workbook(client):
    answer = client.call("api/results/export/xlsx")
    assert answer.status_code == 200, answer.text
    return pd.read_excel(io.BytesIO(answer.data), None)


def fitted(client):
    """What the page shows once the numbers are there. No figure is waited for."""
    with client.workspace.study.updates.current("numbers"):
        pass
    return client.get("results")


@pytest.fixture
def drawn(specimen):
    one = specimen()
    for cycles, half_um in ((0, 0), (1000, 60), (2000, 120)):
        one.replica(cycles, [one.crack(-half_um, half_um)] * (half_um > 0))
    return one.folder


def last_image(client):
    """As review shows it, when all that is due has been measured."""
    ended(client)
    return client.get("view")["images"][-1]


def test_a_setting_has_one_value_wherever_and_whenever_it_was_given(client, drawn):
    def decide(**action):
        view = client.get("view", image=last_image(client)["id"])
        client.post(
            "decisions", {"run": view["run"], "seen": view["seen"], "image": view["image"]["id"], "action": action}
        )

    client.open(drawn)
    client.post("run", {})
    client.save(("study", "specimens", "S", "load_axis_deg", "N2000.png:45"))  # while it runs
    assert last_image(client)["load_axis_deg"] == 45 and not client.study["due"]

    decide(name="load axis", degrees=60)
    decide(name="scale", points=[(0, 0), (100, 0)], length_um=300, scope="specimen")
    shown = client.get("setup")
    assert shown["study"]["specimens"]["S"]["load_axis_deg"] == "N2000.png:60"
    assert [row["um_per_px"] for row in shown["images"]] == [3, 3, 3]

    # These are the values that the files hold already.
    client.save(("study", "specimens", "S", "load_axis_deg", "N2000.png:45"), ("images", "N2000.png", "um_per_px", 1))
    assert (last_image(client)["load_axis_deg"], last_image(client)["um_per_px"]) == (45, 1)
    assert [row["um_per_px"] for row in client.get("setup")["images"]] == [3, 3, 1]


def test_a_scale_that_is_corrected_in_its_file_reaches_every_reader(drawn, tmp_path):
    out, table = tmp_path / "out", drawn / "images.csv"
    before = replica.measure(drawn, out, jobs=1)["projected_um"].max()
    table.write_text(table.read_text().replace(",1.0", ",2.0"))
    for read in (replica.read_lengths, replica.rates, replica.export):
        with pytest.raises(replica.ReplicaError, match="out of date"):
            read(out)
    with pytest.warns(replica.ReplicaWarning, match="measured again"):
        replica.run(out, report=False)
    assert replica.read_lengths(out)["length_um"].max() == pytest.approx(2 * before, rel=0.02)


def test_a_download_waits_for_the_fit_and_is_refused_with_it(client):
    sent(client, "tests.csv", TESTS)
    for kind, amplitude in (("amplitude", 400), ("range", 200)):
        client.post("results/fit", {"stress_is": kind})
        assert workbook(client)["sn_tests"]["stress_amplitude_mpa"].max() == amplitude
    client.post("results/fit", {"stress_unit": "furlongs"})
    assert "furlongs" in client.refusal("results/export/xlsx")
    assert not client.get("results")["numbers"]


def test_a_table_study_follows_the_file_that_it_names(client, tmp_path):
    sent(client, "lengths.csv", LENGTHS)
    (curve := tmp_path / "curve.csv").write_text(RATES)
    client.save(("study", "long_crack", "table", str(curve)), ("study", "long_crack", "delta_k_is", "range"))
    before = workbook(client)["rates"]["long_crack_da_dn_m_per_cycle"][0]
    curve.write_text(RATES.replace("(m/cycle)", "(mm/cycle)"))
    assert workbook(client)["rates"]["long_crack_da_dn_m_per_cycle"][0] == pytest.approx(before / 1000)


def test_a_choice_is_stored_when_it_is_made_and_a_run_keeps_it(client, lab):  # noqa: F811
    client.open(lab.out)
    client.post("results/fit", {"start": "first-reading"})
    client.workspace.study.updates.close()  # as a kill would
    assert read_record(lab.out).options == {"start": "first-reading"}
    replica.run(lab.out, final_um=2000, report=False)
    model = replica.load_model(lab.out)
    assert (model.fit.start, model.final_um) == ("first-reading", 2000)


def test_a_log_that_is_restored_from_a_backup_reaches_every_reader(lab, tab):  # noqa: F811
    tab.do(5, "move tip", crack="C1", end=1, to=lab.main(5, -80)[-1])
    reviewed = replica.run(lab.out, report=False).lives["cycles"][0]
    backup = (lab.out / "review.jsonl").rename(lab.out.with_name("backup"))
    assert replica.run(lab.out, report=False).lives["cycles"][0] != reviewed
    backup.rename(lab.out / "review.jsonl")
    with pytest.raises(replica.ReplicaError, match="out of date"):
        replica.predict(lab.out, stress_range_mpa=200)
    assert replica.read_lengths(lab.out)["length_um"].max() == 480
    replica.run(lab.out, report=False)
    assert replica.predict(lab.out, stress_range_mpa=200).cycles == pytest.approx(reviewed)


def test_a_damaged_report_is_drawn_again_and_what_a_kill_left_is_removed(lab, no_figures):  # noqa: F811
    whole = replica.run(lab.out).report.read_bytes()
    (lab.out / "report.html").write_bytes(whole[:500])
    for place in (lab.out, lab.out / "figures"):
        (place / ".partial-0123.csv").touch()
    assert not store.is_current(lab.out, "report")
    assert replica.run(lab.out).report.read_bytes() == whole and not list(lab.out.rglob(".partial-*"))


def test_a_folder_of_images_that_was_renamed_opens_with_its_review(client, lab, tab):  # noqa: F811
    tab.do(3, "accept")
    renamed = lab.images.rename(lab.images.with_name("batch 4"))
    assert client.open(renamed)["out"] == str(lab.out) and client.get("view")["seen"] == 1


def test_tests_at_two_ratios_are_downloaded_with_all_that_the_page_shows(client):
    rows = (f"{s},{r},{k * (2 - r) * 1e20 / s**6:.0f}" for s in (300, 350, 400) for r in (-1, 0.1) for k in (0.8, 1.2))
    sent(client, "tests.csv", "\n".join(["stress_amplitude_mpa,R,cycles_to_failure", *rows]))
    book, shown = workbook(client), fitted(client)
    assert (len(book["sn"]), len(book["sn_tests"])) == (2, 12) and set(shown["tables"]) <= set(book)
    assert {*shown["warnings"], *shown["notes"]} <= set(book["about"]["value"])
    assert len(zipfile.ZipFile(io.BytesIO(client.call("api/results/export/pylife").data)).namelist()) == 2
    lives = client.post("results/sn-life", {"given": {"stress_range_mpa": 700}})["lives"]
    assert shown["kind"] == "tests"
    assert [life["cycles"] for life in lives] == pytest.approx([f * 1e20 / 350**6 for f in (3, 1.9)], rel=0.03)


def test_a_table_of_rates_gives_a_life_between_two_lengths_and_its_points(client):
    sent(client, "rates.csv", RATES)
    assert fitted(client)["kind"] == "rates" and len(workbook(client)["rates"]) == 3
    life = client.post("results/life", {"given": {"stress_range_mpa": 160, "from_um": 1000, "final_um": 4000}})
    model = replica.fit(client.workspace.study.table)
    assert life["cycles"] == pytest.approx(
        replica.predict(model, stress_range_mpa=160, from_um=1000, final_um=4000).cycles
    )


@pytest.mark.parametrize(
    ("options", "stated", "cause"),
    [
        ({"load_ratio": 0.5}, "load_ratio = -1", "load ratio"),
        ({"against": "strain"}, "", "strain"),
        ({}, "long_crack = { c = 1e-11 }", r"\bm\b"),
    ],
)
def test_an_option_that_the_data_cannot_meet_is_refused_and_gives_no_life(lab, options, stated, cause):  # noqa: F811
    study = lab.images / "study.toml"
    study.write_text(f"{stated}\n{study.read_text()}")
    with pytest.raises(replica.ReplicaError, match=cause):
        replica.run(lab.out, report=False, **options)


def test_the_cycles_to_the_last_reading_are_not_shown_as_a_life(client, lab):  # noqa: F811
    (lab.images / "study.toml").write_text('law = "paris"\n[specimens.S1]\nstress_range_mpa = 200\n')
    replica.run(lab.out, report=False)
    client.open(lab.out)
    shown = client.get("status")
    assert shown["lives"] and shown["span"].endswith("to 640 µm")
