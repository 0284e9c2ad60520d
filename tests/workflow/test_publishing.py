import json
import subprocess
import sys

import pandas as pd
import pytest

from replica import ReplicaError, ReplicaWarning
from replica.results.storage import ledger, store
from replica.results.storage.store import withdraw
from replica.workflow import runs
from replica.workflow.export_stage import export

pytestmark = [pytest.mark.usefixtures("no_figures"), pytest.mark.filterwarnings("ignore::replica.ReplicaWarning")]


def first_life(out):
    return json.loads((out / "life.json").read_bytes())["lives"][0]["cycles"]


def test_the_life_comes_back_with_nothing_drawn_and_the_report_when_it_is_opened(measured, lives):
    out = measured()
    runs.run(out)
    before = first_life(out)
    measured(stretch=2)
    code = (
        "import sys; from replica.workflow import runs; runs.refresh(sys.argv[1], report=False); "
        "sys.exit(bool({'matplotlib', 'cv2'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-W", "ignore", "-c", code, out], check=True)
    assert first_life(out) == pytest.approx(2 * before, rel=1e-3)
    assert (store.is_current(out, "numbers"), store.is_current(out, "report")) == (True, False)
    assert "out of date" in (out / "report.html").read_text("utf-8")
    assert not (out / "methods.txt").exists()
    assert "Predicted life" in runs.run(out).report.read_text("utf-8")
    assert store.is_current(out, "report")


def test_an_export_that_a_person_changed_stays_and_is_called_out_of_date(measured):
    out = measured()
    runs.run(out)
    export(out, formats=["csv"])
    (out / "export/life.csv").write_text("mine", "utf-8")
    withdraw(out)
    measured(stretch=2)
    assert any("life.csv may hold earlier numbers" in doubt for doubt in runs.run(out).warnings)
    assert [path.read_text("utf-8") for path in out.glob("export/[!.]*")] == ["mine"]


def test_an_edited_output_is_kept_under_another_name(measured):
    out = measured()
    runs.run(out)
    (out / "methods.txt").write_text("mine", "utf-8")
    withdraw(out)
    runs.refresh(out)
    assert [path.read_text("utf-8") for path in out.glob("*yours*")] == ["mine"]


@pytest.mark.parametrize("name", ["rates.csv", "life.json", "report.html"])
def test_an_open_file_blocks_only_itself_and_is_renewed_once_closed(measured, hold, name):
    out = measured()
    before, old = runs.run(out).lives["cycles"][0], (out / name).read_bytes()
    with hold(out / name):
        withdraw(out)
        measured(stretch=2)
        with pytest.warns(ReplicaWarning, match="open in another program"):
            assert runs.run(out).lives["cycles"][0] == pytest.approx(2 * before, rel=1e-3)
        assert ledger.renew_held(out) == [out / name]
    runs.refresh(out)
    assert store.is_current(out, "report")
    assert (out / name).read_bytes() != old
    assert not list(out.glob("*yours*")) + list(out.glob(".waiting*"))


def test_progress_is_told_and_may_cancel(table, tmp_path):
    def cancel(stage, *_):
        if stage == "Report":
            raise InterruptedError

    with pytest.raises(InterruptedError):
        runs.run(table, tmp_path / "out", progress=cancel)
    assert store.is_current(tmp_path / "out", "numbers")
    told = []
    runs.run(table, tmp_path / "out", progress=lambda *step: told.append(step))
    assert told == [("Fitting", 0, 1), ("Fitting", 1, 1), ("Report", 0, 0)]


def test_a_changed_long_crack_table_is_noticed(table, tmp_path):
    curve, rates = tmp_path / "curve.csv", []
    for c in (1e-11, 2e-11):
        rows = "".join(f"{k},{c * k**3}\n" for k in (5, 10, 20))
        curve.write_text("delta K (MPa sqrt(m)),da/dN (m/cycle)\n" + rows, "utf-8")
        runs.run(table, tmp_path / "out", long_crack=curve, report=False)
        rates.append(pd.read_csv(tmp_path / "out/rates.csv")["long_crack_da_dn_m_per_cycle"][0])
    assert rates[1] == pytest.approx(2 * rates[0])


def test_a_table_that_has_the_name_of_a_result_is_left_alone(table):
    source = table.rename(table.with_name("methods.txt"))
    with pytest.raises(ReplicaError, match="is the input"):
        runs.run(source, source.parent)


def test_a_decision_that_changes_no_length_takes_nothing_down_and_its_note_reaches_the_report(lab, tab):
    runs.run(lab.out)
    written, page = export(lab.out, formats=["csv"]), (lab.out / "report.html").read_bytes()
    tab.do(4, "note", text="torn <b>; see the lab book")
    tab.do(4, "accept")
    runs.refresh(lab.out, report=False)
    assert all(path.exists() for path in written)
    assert (lab.out / "report.html").read_bytes() == page
    text = runs.run(lab.out).report.read_text("utf-8")
    assert "torn &lt;b&gt;; see the lab book" in text
    assert "A person reviewed 1 of the 5 lengths (1 accepted)" in text
