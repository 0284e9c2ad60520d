import cv2
import numpy as np
import pytest

import replica
from replica.app.setup import saving
from replica.study import read_study

STUDY = """\
# Batch 4, as agreed with the workshop
material = "brass"  # 70/30
grain_um = 25

[specimens.A]  # the notched one
stress_range_mpa = 200
notch = { file = "N0.png", x = 1, y = 2 }
"""


def scales(folder, **options):
    return dict(replica.inspect(folder, **options)[["file", "um_per_px"]].dropna().to_numpy())


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_saving_keeps_comments_and_columns_and_changes_the_table_that_holds(client, folder):
    (folder / "study.toml").write_text(STUDY)
    (folder / "A/images.csv").write_text("# lamp changed\nfile;lamp;um_per_px\nN0.png;old;0,5\n")
    client.open(folder)
    client.save(
        *(("images", name, "um_per_px", 1.25) for name in ("A/N0.png", "A/N1000.png", "B/N0.png")),
        ("images", "B/N1000.png", "skip", True),
        ("study", "material", 'red "brass"'),
        ("study", "final_um", 5000),
        ("study", "grain_um", None),
        ("study", "specimens", "A", "notch", {"file": "A/N0.png", "x": 3.5, "y": 4}),
        ("study", "specimens", "B", "runout", True),
    )
    assert (
        folder / "A/images.csv"
    ).read_text() == "# lamp changed\nfile;lamp;um_per_px\nN0.png;old;1,25\nN1000.png;;1,25\n"
    assert scales(folder) == dict.fromkeys(("A/N0.png", "A/N1000.png", "B/N0.png"), 1.25)
    assert client.study["lacking"] == 1
    text, study = (folder / "study.toml").read_text(), read_study(folder)
    assert all(comment in text for comment in ("# Batch 4, as agreed", "# 70/30", "# the notched one"))
    assert (study.material, study.final_um, study.grain_um) == ('red "brass"', 5000, None)
    assert (study.specimen("A").notch.x, study.specimen("B").runout) == (3.5, True)
    client.save(("images", "B/N1000.png", "skip", None))
    assert client.study["lacking"] == 2


def test_a_scale_is_shown_as_typed_without_shrinkage_and_with_its_source_while_that_holds(client, folder):
    client.open(folder)
    note = "scale bar: 100 um in 200.0 px"
    measured = [("images", "A/N0.png", "um_per_px", 0.5), ("images", "A/N0.png", "scale_from", note)]
    first = client.save(*measured, ("study", "images", "shrinkage_percent", 2))["images"][0]
    assert (first["um_per_px"], first["scale_source"]) == (0.5, f"{note}, 2% shrinkage")
    table = folder / "images.csv"
    table.write_text(table.read_text().replace("0.5", "0.75"))
    assert client.get("setup")["images"][0]["scale_source"].startswith("images.csv")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("study", "load_ratio", 2), "load_ratio"),
        (("study", "grain", 2), "unknown key"),
        (("study", "long_crack", "c", 1e-11), "both C and m"),
        (("study", "geometry", "kind", "centre-crack"), "needs a value for width_mm"),
        (("study", "images", "name_pattern", "{nonsense}"), "nonsense"),
        (("images", "A/N0.png", "cycles", -5), "negative"),
        (("images", "A/N0.png", "file", "other.png"), "no setting"),
    ],
)
def test_one_wrong_value_saves_nothing(client, folder, change, cause):
    (folder / "study.toml").write_text(STUDY)
    client.open(folder)
    before = contents(folder)
    assert cause in client.refusal("setup", client.changes(("images", "B/N0.png", "um_per_px", 1), change))
    assert contents(folder) == before


def test_a_file_that_was_saved_or_is_open_elsewhere_is_not_overwritten(client, folder, hold):
    client.open(folder)
    both = ("images", "B/N0.png", "um_per_px", 1), ("study", "grain_um", 30)
    stale = client.changes(*both)
    (folder / "study.toml").write_text(STUDY)
    before = contents(folder)
    assert "Another program or tab has changed" in client.refusal("setup", stale)
    with hold(folder / "study.toml"):
        assert "open in another program" in client.refusal("setup", client.changes(*both))
    assert contents(folder) == before


def test_a_read_only_folders_files_are_kept_with_the_results(client, folder, monkeypatch):
    (folder / "study.toml").write_text(STUDY)
    (folder / "A/images.csv").write_text("file,um_per_px\nN0.png,0.5\nN1000.png,0.5\n")
    monkeypatch.setattr(saving, "is_writable", lambda place: not place.is_relative_to(folder))
    before, out = contents(folder), folder.with_name("study-results")
    client.open(folder)
    client.save(("images", "A/N0.png", "um_per_px", 2), ("study", "grain_um", 30))
    saved = client.save(("images", "B/N0.png", "um_per_px", 3), ("study", "final_um", 900))
    assert [image["um_per_px"] for image in saved["images"]] == [2, 0.5, None, 3, None]
    assert contents(folder) == before and saved["saved_in"] == str(out)
    assert (read_study(out).grain_um, read_study(out).final_um, read_study(out).material) == (30, 900, "brass")


def test_a_micrometer_from_elsewhere_is_measured(client, folder):
    client.open(folder)
    ruled = np.full((300, 400), 200, np.uint8)
    for x in range(40, 361, 16):
        ruled[100:200, x : x + 3] = 30
    sent = client.call("api/setup/pictures?name=ruler.png", data=cv2.imencode(".png", ruled)[1].tobytes()).json
    found = client.post(f"setup/pictures/{sent['id']}/micrometer", {})
    assert found["px"] / found["divisions"] == pytest.approx(16, abs=0.02)
    assert "notes.txt is unreadable" in client.call("api/setup/pictures?name=notes.txt", data=b"no image").json["error"]


def pasted(client, text, grid="images", keys=("specimen", "cycles", "um_per_px")):
    """The cells that a paste at the first row writes, as (name, key) → value."""
    files = ("A/N0.png", "A/N1000.png", "B/N0.png")
    rows = [{"name": name, "specimen": name[0]} for name in (files if grid == "images" else "AB")]
    answer = client.post("setup/paste", {"text": text, "grid": grid, "rows": rows, "keys": keys, "top": 0})
    return {(rows[row]["name"], key): value for row, key, value in answer["cells"] if value is not None}


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        ("Specimen\tStress amplitude (MPa)\nB\t80", {("B", "stress_amplitude_mpa"): 80}),
        ("Specimen\tΔσ (GPa)\tNf (kcycles)\nA\t0,2\t15", {("A", "stress_range_mpa"): 200, ("A", "life"): 15000}),
        ("Max stress (MPa)\tR\n300\t0.1", {("A", "stress_max_mpa"): 300, ("A", "load_ratio"): 0.1}),
        ("Specimen\tStrain range (%)\nA\t0.4", {("A", "strain_range"): 0.004}),
        ("B\t160", {("B", "stress_range_mpa"): "160"}),
    ],
)
def test_pasted_tests_are_what_their_headers_say(client, folder, text, cells):
    client.open(folder)
    assert pasted(client, text, "specimens", ["stress_range_mpa", "life"]) == cells


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        ("File\tScale (px/µm)\nA/N0.png\t4", {("A/N0.png", "um_per_px"): 0.25}),
        ("Scale (px/µm)\n4", {("A/N0.png", "um_per_px"): 0.25}),
        ("File\tPixel size (nm)\nN1000\t500", {("A/N1000.png", "um_per_px"): 0.5}),
        ("Specimen\tFile\tCycles\nB\tN0.png\t7", {("B/N0.png", "specimen"): "B", ("B/N0.png", "cycles"): 7}),
        ("B\tN0.png\t7", {("B/N0.png", "specimen"): "B", ("B/N0.png", "cycles"): "7"}),
        ("Specimen\tFile\tCycles\nB\tN1000.png\t7", {}),
    ],
)
def test_pasted_images_find_their_own_rows_and_units(client, folder, text, cells):
    client.open(folder)
    assert pasted(client, text) == cells


@pytest.mark.parametrize(
    ("text", "cause"),
    [("Specimen\tStress (MPa)\nA\t80", "a range, an amplitude"), ("A\t1\nA\t2", "Two of"), ("1\n2\n3", "only 2")],
)
def test_a_paste_that_would_be_a_guess_is_refused(client, folder, text, cause):
    client.open(folder)
    rows = [{"name": "A"}, {"name": "B"}]
    assert cause in client.refusal(
        "setup/paste", {"text": text, "grid": "specimens", "rows": rows, "keys": ["life"], "top": 0}
    )


def test_a_renamed_specimen_takes_its_test_and_its_marks_along(client, folder):
    (folder / "study.toml").write_text(STUDY)
    client.open(folder)
    names = [("images", f"A/N{cycles}.png", "specimen", "Notched") for cycles in (0, 1000, 2000)]
    client.save(
        *names,
        ("study", "specimens", "A", "load_axis_deg", "A/N0.png:45"),
        ("study", "specimens", "Notched", "cycles_to_failure", 3000),
    )
    ((name, own),) = read_study(folder).specimens.items()
    assert (name, own.stress_range_mpa, own.notch.x) == ("Notched", 200, 1)
    assert (own.load_axis_deg, own.cycles_to_failure) == ("A/N0.png:45", 3000)


def test_an_image_with_a_mark_is_left_out_only_with_that_mark(client, folder):
    (folder / "study.toml").write_text(STUDY)
    client.open(folder)
    client.save(("images", "B/N0.png", "skip", True))
    untick = "images", "A/N0.png", "skip", True
    assert "has the notch of A" in client.refusal("setup", client.changes(untick))
    client.save(untick, ("study", "specimens", "A", "notch", None))


def test_a_bad_cell_is_shown_in_the_sheet_and_mended_there(client, folder):
    (folder / "images.csv").write_text("file,cycles,um_per_px\nA/N0.png,0,0.5\nA/N1000.png,1000,O.5\n")
    client.open(folder)
    shown = client.get("setup")
    assert "line 3" in shown["problem"] and shown["images"][1]["um_per_px"] == "O.5"
    assert not client.save(("images", "A/N1000.png", "um_per_px", 0.5))["problem"]


def test_the_sheet_says_what_a_table_s_lengths_are(client):
    rows = "".join(f"{1000 * n},{9 + n * n}\n" for n in range(6))
    client.post("table", None, data=f"cycles,half length (mm)\n{rows}".encode(), query_string={"name": "panel.csv"})
    with client.workspace.study.updates.current("numbers"):
        pass
    assert client.get("setup")["length_is"] == "half"
