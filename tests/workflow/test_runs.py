import json
import shutil

import pandas as pd
import pytest
from filelock import FileLock

import replica
from replica import ReplicaError, ReplicaWarning
from replica.analysis import growth_fits, stress_life
from replica.report.page import html_report
from replica.results.storage import store
from replica.results.storage.store import withdraw
from replica.workflow import analyses, runs
from replica.workflow.export_stage import export

pytestmark = [pytest.mark.usefixtures("no_figures"), pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")]


def stored_lives(out):
    return [life["cycles"] for life in json.loads((out / "life.json").read_bytes())["lives"]]


def test_a_table_gives_the_true_lives_and_is_only_read(table, tmp_path, lives):
    result = runs.run(table, tmp_path / "out")
    assert result.lives.cycles.tolist() == pytest.approx(lives, rel=1e-3)
    assert result.skipped == {}
    assert list(table.parent.iterdir()) == [table]


def test_an_unchanged_rerun_fits_nothing_and_says_the_same(cli, table, tmp_path, monkeypatch):
    first = cli("run", table, "--out", tmp_path / "out")
    monkeypatch.delattr(analyses, "find")
    again = cli("run", table, "--out", tmp_path / "out")
    assert again.stderr.startswith("Warning") and first.stderr.endswith(again.stderr)
    assert again.stdout == first.stdout


def test_the_result_comes_before_the_warnings_and_advice_names_the_app_s_control(cli, measured):
    out = measured()
    first, *rest = cli("run", out).output.splitlines()
    warned = [line.startswith("Warning") for line in rest]
    assert first == "Predicted life:" and warned[-1] and warned == sorted(warned)
    assert "<code>--skip-flagged</code> is “Leave out" in (out / "report.html").read_text("utf-8")


def test_a_changed_option_study_or_missing_output_is_noticed(table, tmp_path):
    out = tmp_path / "out"
    runs.run(table, out)
    assert runs.run(table, out, final_um=3000).lives.to_um[0] == 3000
    (table.parent / "study.toml").write_text("final_um = 2000", "utf-8")
    assert runs.run(table, out).lives.to_um[0] == 2000
    (out / "rates.csv").unlink()
    runs.run(table, out)
    assert (out / "rates.csv").is_file()


def test_a_stage_that_no_longer_holds_is_removed_and_explained(cli, table, tmp_path):
    out = tmp_path / "out"
    cli("run", table, "--out", out)
    table.write_text("cycles,length_um\n0,10\n1000,30\n2000,90\n", "utf-8")
    result = cli("run", table, "--out", out, "--law", "three-phase")
    assert result.exit_code == 0
    assert "No model: The three-phase law needs the grain size" in result.stdout
    assert "needs the grain size" in (out / "report.html").read_text("utf-8")
    assert {path.name for path in out.glob("[!.]*")} == {
        *("readings.csv", "rates.csv", "cycles_to_length.csv", "origin_lengths.csv", "origin_rates.csv"),
        *("report.html", "run.json", "methods.txt", "figures"),
    }


@pytest.mark.parametrize(
    "options", [{"grain_um": -1}, {"geometry": "centre-crack"}, {"length_unit": "mm"}, {"notch": "a"}]
)
def test_a_wrong_option_is_an_error_and_not_a_lack_of_data(table, tmp_path, options):
    with pytest.raises(ReplicaError):
        runs.run(table, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_table_is_not_overwritten_by_its_results(table):
    source = table.rename(table.with_name("rates.csv"))
    with pytest.raises(ReplicaError, match="is the input"):
        runs.run(source, source.parent)


def test_refreshing_follows_the_lengths_with_the_options_of_the_run(measured):
    out = measured()
    before = runs.run(out, final_um=3000).lives.cycles
    withdraw(out)
    assert not (out / "life.json").exists()
    assert "out of date" in (out / "report.html").read_text("utf-8")
    measured(stretch=2)
    assert not store.is_current(out, "report")
    runs.refresh(out)
    assert store.is_current(out, "report")
    assert stored_lives(out) == pytest.approx((2 * before).tolist(), rel=1e-3)


def test_refreshing_keeps_the_options_of_a_later_fit(measured):
    out = measured()
    runs.run(out)
    growth_fits.fit(out, out=out, law="paris", final_um=2500)
    assert not store.is_current(out, "report")
    withdraw(out)
    withdraw(out)
    runs.refresh(out)
    assert [(phase.name, phase.to_um) for phase in replica.load_model(out).phases] == [("paris", 2500)]


def test_results_moved_away_from_the_images_keep_their_study(measured, tmp_path):
    out = measured()
    study = tmp_path / "images" / "study.toml"
    study.write_text("final_um = 3500\n" + study.read_text("utf-8"), "utf-8")
    runs.run(out)
    shutil.rmtree(tmp_path / "images")
    moved = out.rename(tmp_path / "elsewhere")
    withdraw(moved)
    runs.refresh(moved)
    assert replica.load_model(moved).final_um == 3500


def test_the_user_s_own_sn_curve_is_kept(measured):
    out = measured()
    runs.run(out)
    stress_life.sn(out, out=out, slope=7)
    withdraw(out)
    runs.refresh(out)
    assert stress_life.load_sn(out).slope == pytest.approx(7)


def test_exports_are_made_from_current_lengths_and_go_when_they_change(measured):
    out = measured()
    before = runs.run(out).lives.cycles
    measured(stretch=2)
    written = export(out)
    assert pd.read_csv(out / "export/life.csv").cycles.tolist() == pytest.approx((2 * before).tolist(), rel=1e-3)
    assert sum(path.name.endswith(".RoiSet.zip") for path in written) == 18
    withdraw(out)
    assert not any(path.exists() for path in written)


def test_a_rerun_after_an_interruption_gives_the_same_files(table, tmp_path, monkeypatch):
    runs.run(table, tmp_path / "whole")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(html_report, "report_files", lambda *_: 1 / 0)
        runs.run(table, tmp_path / "cut")
    runs.run(table, tmp_path / "cut")
    assert (tmp_path / "cut/run.json").read_bytes() == (tmp_path / "whole/run.json").read_bytes()


def test_a_later_fit_is_followed_but_never_replaced(table, tmp_path):
    out = tmp_path / "out"
    runs.run(table, out)
    growth_fits.fit(table, out=out, final_um=2500)
    runs.follow_fit(out, table, {"final_um": 2500, "law": None})
    assert json.loads((out / "life.json").read_bytes())["lives"][0]["to_um"] == 2500
    other = shutil.copy(table, tmp_path / "other.csv")
    growth_fits.fit(other, out=out, final_um=3000)
    with pytest.warns(ReplicaWarning, match="other lengths"):
        runs.follow_fit(out, other, {"final_um": 3000})
    assert "other.csv" in replica.load_model(out).source


def test_a_study_without_cracks_still_gets_a_report(measured):
    result = runs.run(measured(cracked=False))
    assert result.lives.empty
    assert result.skipped["rates"] == "No crack was found."
    assert "No crack was found in A, B, C" in result.report.read_text("utf-8")


def test_an_unreadable_image_shows_in_the_exit_status_and_the_report(cli, measured):
    out = measured(unreadable=True)
    assert [cli("run", out).exit_code for _ in range(2)] == [3, 3]
    assert "could not be read" in (out / "report.html").read_text("utf-8")
    assert (out / "life.json").is_file()


def test_a_newer_record_is_refused(table, tmp_path):
    (tmp_path / "run.json").write_text('{"version": 99}', "utf-8")
    with pytest.raises(ReplicaError, match="newer"):
        runs.run(table, tmp_path)


def test_a_rerun_holds_the_folder_from_measuring_to_the_report(measured, tmp_path, monkeypatch):
    out = measured()
    runs.run(out)
    held = []

    def measure(*_, **__):
        held.append(FileLock(out.resolve() / ".measure.lock", is_singleton=True).is_locked)

    monkeypatch.setattr("replica.workflow.measure_stage.measure", measure)
    runs.run(tmp_path / "images", out)
    assert held == [True]


def test_a_refused_folder_of_images_makes_no_results_folder(tmp_path):
    (tmp_path / "images").mkdir()
    with pytest.raises(ReplicaError, match="no image"):
        runs.run(tmp_path / "images", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_specimen_run_at_two_stresses_is_no_point_of_the_sn_curve(table, tmp_path):
    with table.open("a", encoding="utf-8") as file:
        file.write("\nD,100,9000000,0,1000\nD,100,9000000,8000000,1100\nD,300,9000000,8900000,3000\n")
    for fit in (runs.run, stress_life.sn):
        with pytest.warns(ReplicaWarning, match="load changes are left out of the S-N curve: D"):
            fit(table, out=tmp_path / fit.__name__)
        assert stress_life.load_sn(tmp_path / fit.__name__).slope == pytest.approx(3, rel=1e-3)


def test_a_renamed_folder_of_images_keeps_its_results_folder(specimen, tmp_path, monkeypatch):
    one = specimen()
    one.replica(0)
    monkeypatch.chdir(tmp_path)
    out = runs.run(one.folder, jobs=1, report=False).out
    renamed = one.folder.rename(one.folder.with_name("batch 4"))
    assert [runs.run(renamed, jobs=1, report=False).out for _ in range(2)] == [out, out]
