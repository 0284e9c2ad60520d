import io
import shutil
import time
import zipfile

import pytest

import replica
from replica.app.setup import saving


def ended(client):
    while (run := client.get("run"))["state"] == "running":
        time.sleep(0.1)
    return run


def current(client):
    while (status := client.get("results/status"))["busy"]:
        time.sleep(0.2)
    assert status["drawn"] and not status["failure"]
    return client.get("results")


@pytest.mark.filterwarnings("ignore::replica.errors.ReplicaWarning")
def test_a_read_only_study_is_run_cancelled_added_to_and_fitted(client, specimen, tmp_path, monkeypatch):
    one = specimen()
    for cycles, half_um in ((0, 0), (1000, 30), (2000, 50), (3000, 85), (4000, 150)):
        one.replica(cycles, [one.crack(-half_um, half_um)] * (half_um > 0))
    (one.folder / "images.csv").unlink()
    later = shutil.move(one.folder / "N4000.png", tmp_path)
    (one.folder / "N500.png").write_bytes(b"cut short")
    monkeypatch.setattr(saving, "is_writable", lambda place: place != one.folder)
    client.open(one.folder)
    client.save(
        ("study", "images", "um_per_px", 1),
        ("study", "final_um", 600),
        ("study", "specimens", "S", "stress_range_mpa", 200),
    )

    client.post("run", {})
    client.post("run/cancel", {})
    assert (client.get("run")["state"], client.study["measured"]) == ("cancelled", False)
    client.post("run", {})
    run = ended(client)
    assert run["state"] == "done" and run["outcome"]["unreadable"] == 1 and not client.study["due"]
    damaged = next(image["id"] for image in client.get("setup")["images"] if image["name"] == "N500.png")
    assert [doubt["image"] for doubt in run["doubts"] if "unreadable" in doubt["text"]] == [{"id": damaged}]

    shutil.move(later, one.folder)
    assert (client.study["new_images"], client.study["ready"]) == (1, True)
    client.post("run", {})
    assert ended(client)["outcome"]["images"] == 6 and not client.study["due"]

    client.post("results/fit", {"law": "paris"})
    life = client.post("results/life", {"given": {"stress_amplitude_mpa": 100}})  # it waits for the fit
    found = current(client)
    assert found["chosen"]["law"] == found["model"]["law"] == "paris"
    assert life["cycles"] == pytest.approx(found["lives"][0]["cycles"])
    assert life["cycles"] == pytest.approx(replica.predict(client.study["out"], stress_range_mpa=200).cycles)
    assert client.call("api/results/figures/0/png").data.startswith(b"\x89PNG")
    plate = zipfile.ZipFile(io.BytesIO(client.call("api/results/plate?cycles=1000+4000").data))
    assert any(name.endswith(".png") for name in plate.namelist())
    assert {file.suffix for file in one.folder.iterdir()} == {".png"}

    client.save(("images", "N1000.png", "cycles", 1100))
    assert "being measured" in client.refusal("results/export/xlsx")
    assert "1100" in [row[2] for row in current(client)["lengths"]["rows"]]


def test_a_failed_run_says_why(client, folder):
    client.open(folder)
    client.save(
        ("study", "images", "um_per_px", 1), ("study", "specimens", "A", "notch", {"file": "N7.png", "x": 1, "y": 1})
    )
    client.post("run", {})
    run = ended(client)
    assert run["state"] == "failed" and "N7.png, which is not among the images" in run["error"]["text"]


def test_the_command_lines_options_hold_until_they_are_dropped(client, specimen, tmp_path):
    one = specimen()
    one.replica(0)
    replica.measure(one.folder, tmp_path / "out", load_axis_deg=10, pipeline="ridge", jobs=1)
    assert not client.open(tmp_path / "out")["due"]
    assert client.get("setup")["rival_options"] == {"load_axis_deg": "10"}
    assert client.workspace.study.options() == {"load_axis_deg": 10, "pipeline": "ridge"}
    client.post("setup/drop-options", {})
    assert client.workspace.study.options() == {"pipeline": "ridge"} and client.study["due"]


def sent(client, name, text):
    client.post("table", None, data=text.encode(), query_string={"name": name})
    return client.study


def test_a_table_alone_gives_lives_a_report_and_a_workbook_and_takes_settings(client):
    # da/dN = a² / 10⁶, so that 10 µm become 1000 µm in 99 000 cycles.
    rows = (f"A,200,{round(1e6 * (0.1 - 1 / um))},{um}" for um in (10 * 1.1**step for step in range(30)))
    text = "\n".join(["specimen,stress_range_mpa,cycles,length_um", *rows])
    study = sent(client, "../my lengths.csv", text)
    assert study["table"] == "_my lengths.csv" and current(client)["lengths"] is None
    client.post("results/fit", {"law": "paris", "length": None, "start": "first-reading", "knee": "false"})
    current(client)
    assert client.save(("study", "final_um", 1000))["specimens"] == ["A"]
    found = current(client)
    assert found["chosen"] == {"law": "paris", "length": None, "start": "first-reading", "knee": False}
    assert found["lives"][0]["cycles"] == pytest.approx(99_000, rel=0.01)
    assert client.call("api/results/report?shown").mimetype == "text/html"
    assert zipfile.is_zipfile(io.BytesIO(client.call("api/results/export/xlsx").data))

    assert sent(client, "../my lengths.csv", text + "\n")["folder"] != study["folder"]
    assert client.open(study["folder"], study["out"]) == sent(client, "../my lengths.csv", text)
    assert current(client)["lives"] == found["lives"]


def test_a_table_that_cannot_be_read_says_why_and_gives_no_number(client):
    assert "Save it as" in client.call("api/table?name=lengths.pdf", data=b"%PDF").json["error"]
    sent(client, "notes.csv", "day,weather\n1,rain\n")
    while (status := client.get("results/status"))["busy"]:
        time.sleep(0.2)
    assert status["failure"].startswith("notes.csv") and "lives" not in client.get("results")
