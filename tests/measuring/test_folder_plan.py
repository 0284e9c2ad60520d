"""The cache, the workers and the results folder, as `replica measure` uses them."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from collections import Counter

import cv2
import numpy as np
import pandas as pd
import pytest
import tifffile

import replica
from replica.measuring import field_tasks
from replica.settings import Recipe, read_recipe
from replica.shipped import shipped
from replica.tasks import scheduler
from replica.tasks.locks import holding

RESULTS = ("lengths.csv", "traces.geojson", "cracks.csv", "registration.csv", "overlays/N2000.jpg", "strips/S-C1.jpg")


@pytest.fixture
def series(specimen):
    s = specimen()
    s.replica(0), s.replica(1000, [s.crack(-20, 20)]), s.replica(2000, [s.crack(-60, 60)])
    return s


@pytest.fixture
def performed(monkeypatch):
    """Counts the tasks that are really done, by function."""
    counts, perform = Counter(), scheduler.perform

    def counting(place, task, version):
        counts[task.function.split(".")[-1]] += 1
        return perform(place, task, version)

    monkeypatch.setattr(scheduler, "perform", counting)
    return counts


def contents(out):
    return {name: (out / name).read_bytes() for name in RESULTS}


def started(*arguments, **options):
    return subprocess.Popen([sys.executable, "-m", *map(str, arguments)], stderr=subprocess.PIPE, text=True, **options)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_results_are_identical_for_any_jobs_from_a_script_with_no_main_guard(series, tmp_path):
    replica.measure(series.folder, tmp_path / "one", jobs=1)
    script = tmp_path / "script.py"
    script.write_text("import sys, replica\nreplica.measure(sys.argv[1], sys.argv[2], jobs=2)\n")
    subprocess.run([sys.executable, script, series.folder, tmp_path / "two"], check=True)
    assert contents(tmp_path / "one") == contents(tmp_path / "two")


def test_a_rerun_repeats_only_what_depends_on_the_change(series, tmp_path, performed):
    out = tmp_path / "out"
    replica.measure(series.folder, out, jobs=1)
    first = contents(out)
    performed.clear()
    replica.measure(series.folder, out, jobs=1)
    assert not performed
    assert contents(out) == first

    series.replica(3000, [series.crack(-120, 120)])
    replica.measure(series.folder, out, jobs=1)
    assert [performed[step] for step in ("view", "link", "search", "follow")] == [1, 1, 1, 1]
    replica.measure(series.folder, tmp_path / "fresh", jobs=1, load_axis_deg="N2000.png:vertical")
    assert contents(out) == contents(tmp_path / "fresh")


def test_a_cached_run_loads_no_image_filters(series, tmp_path):
    replica.measure(series.folder, tmp_path / "out", jobs=1)
    code = "import sys, replica; replica.measure(*sys.argv[1:]); print({'skimage', 'scipy'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code, series.folder, tmp_path / "out"], capture_output=True, text=True)
    assert done.stdout.strip() == "set()"


def test_the_cache_goes_by_content_and_settings_not_by_name(series, tmp_path, performed):
    out = tmp_path / "out"
    replica.measure(series.folder, out, jobs=1)
    series.rows.pop()
    series.replica(2000, [series.crack(-90, 90)])
    assert replica.measure(series.folder, out, jobs=1).projected_um.max() == pytest.approx(180, abs=3)
    performed.clear()
    replica.measure(series.folder, out, jobs=1, pipeline="ridge")
    assert (performed["view"], performed["link"], performed["search"]) == (0, 0, 3)


def test_a_corrected_scale_reaches_the_lengths_without_segmenting_again(series, tmp_path, performed):
    before = replica.measure(series.folder, tmp_path / "out", jobs=1)
    table = series.folder / "images.csv"
    table.write_text(table.read_text().replace(",1.0", ",2.0"))
    performed.clear()
    after = replica.measure(series.folder, tmp_path / "out", jobs=1)
    assert list(after.projected_um) == pytest.approx(list(2 * before.projected_um))
    assert set(performed) == {"overlay", "strips"}


def test_a_damaged_cache_is_made_again(series, tmp_path):
    out = tmp_path / "out"
    replica.measure(series.folder, out, jobs=1)
    first = contents(out)
    for entry in (out / "cache").glob("*.npz"):
        entry.write_bytes(entry.read_bytes()[:100])
    replica.measure(series.folder, out, jobs=1)
    assert contents(out) == first


@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_rerun_after_an_interruption_gives_the_same_results(series, tmp_path, stop):
    out = tmp_path / "out"
    run = started("replica", "measure", series.folder, "--out", out, "--jobs", 2)
    wait_for(lambda: any(out.glob("cache/link-*")))
    run.send_signal(getattr(signal, stop))
    assert "Traceback" not in run.communicate(timeout=60)[1]  # returns only when the workers, which share it, are gone
    assert run.returncode != 0
    replica.measure(series.folder, out, jobs=1)
    replica.measure(series.folder, tmp_path / "fresh", jobs=1)
    assert contents(out) == contents(tmp_path / "fresh")


def test_a_full_disk_is_named_and_spoils_nothing(series, tmp_path, monkeypatch):
    out, calls, fsync = tmp_path / "out", [], os.fsync

    def filling(descriptor):
        calls.append(descriptor)
        if len(calls) > 7:
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    with monkeypatch.context() as patch, pytest.raises(replica.ReplicaError, match="No space left"):
        patch.setattr(os, "fsync", filling)
        replica.measure(series.folder, out, jobs=1)
    assert not list(out.rglob(".partial-*"))
    replica.measure(series.folder, out, jobs=1)
    replica.measure(series.folder, tmp_path / "fresh", jobs=1)
    assert contents(out) == contents(tmp_path / "fresh")


def test_a_second_run_into_one_folder_is_refused(series, tmp_path):
    with holding(tmp_path / "out"):
        run = started("replica", "measure", series.folder, "--out", tmp_path / "out")
        assert "Another run is writing" in run.communicate(timeout=60)[1]
    assert run.returncode == 1


def test_a_cluster_gives_the_same_results_although_a_worker_is_killed(series, tmp_path):
    pytest.importorskip("distributed", reason="the cluster extra is not installed")
    series.replica(3000, [series.crack(-90, 90)]), series.replica(4000, [series.crack(-130, 130)])
    replica.measure(series.folder, tmp_path / "local", jobs=1)
    file, out = tmp_path / "scheduler.json", tmp_path / "out"
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    dask = [sys.executable, "-m", "dask"]
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *loopback], **quiet)]
    try:
        wait_for(lambda: file.is_file() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        worker = [*dask, "worker", "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path, *loopback]
        processes += [subprocess.Popen(worker, **quiet) for _ in range(2)]
        from distributed import Client

        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        processes.append(run := started("replica", "measure", series.folder, "--out", out, "--scheduler", address))
        wait_for(lambda: any(out.glob("cache/view-*")))
        processes[1].kill()
        assert not (out / "lengths.csv").exists()
        errors = run.communicate(timeout=180)[1]
        assert run.returncode == 0, errors
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert contents(out) == contents(tmp_path / "local")


def test_an_unreadable_image_is_recorded_and_the_rest_measured(series, tmp_path, cli):
    damaged = series.folder / "N1000.png"
    damaged.write_bytes(damaged.read_bytes()[:3000])
    result = cli("measure", series.folder, "--out", tmp_path / "out", "--jobs", 1)
    assert result.exit_code == 3
    assert "N1000.png" in result.stderr
    rows = pd.read_csv(tmp_path / "out" / "lengths.csv").set_index("cycles")
    assert np.isnan(rows.projected_um[1000])
    assert rows["flags"][1000].startswith("unreadable")
    assert rows.projected_um[2000] == pytest.approx(120, abs=3)


def test_nothing_starts_without_a_scale(series, tmp_path, cli):
    (series.folder / "images.csv").unlink()
    result = cli("measure", series.folder, "--out", tmp_path / "out")
    assert result.exit_code == 1
    assert "N1000.png" in result.stderr and "--um-per-px" in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--load-axis", "sideways", "vertical, horizontal"),
        ("--load-axis", "nan", "vertical, horizontal"),
        ("--follow", "N1000.png", "FILE:X,Y"),
        ("--notch", "N7.png:1,2", "N7.png"),
        ("--follow", "N1000.png:9000,2", "outside"),
        ("--pipeline", "nonesuch", "ridge"),
    ],
)
def test_a_mistaken_option_is_explained(series, tmp_path, cli, option, value, message):
    result = cli("measure", series.folder, "--out", tmp_path / "out", "--jobs", 1, option, value)
    assert result.exit_code == 1
    assert message in result.stderr


def test_results_inside_the_input_folder_are_not_measured_next_time(series):
    first = replica.measure(series.folder, series.folder / "results", jobs=1)
    pd.testing.assert_frame_equal(replica.measure(series.folder, series.folder / "again", jobs=1), first)


def test_the_folder_records_what_made_it(series, tmp_path):
    from replica.files import sha256
    from replica.results.storage.folder import load

    replica.measure(series.folder, tmp_path / "out", jobs=1)
    stored = load(tmp_path / "out")
    assert stored.provenance["replica"] == replica.__version__
    assert stored.provenance["model_sha256"] == sha256(shipped("models") / "segmenter.onnx")
    assert Recipe(**stored.provenance["settings"]) == Recipe()
    assert stored.images[0].sha256 == sha256(series.folder / "N0.png")


@pytest.mark.parametrize("count", [1, 3])
def test_pixels_that_are_not_square_give_true_lengths(specimen, tmp_path, count):
    s, folder = specimen(), tmp_path / "tall"
    folder.mkdir()
    for cycles, half in list({0: 0, 1000: 30, 2000: 80}.items())[-count:]:
        s.replica(cycles, [s.crack(-half, half)] if half else [], turn_deg=90)
        grey = cv2.imread(str(s.folder / f"N{cycles}.png"), cv2.IMREAD_GRAYSCALE)
        squashed = cv2.resize(grey, (480, 240), interpolation=cv2.INTER_AREA)
        tifffile.imwrite(
            folder / f"N{cycles}.tif", squashed, imagej=True, resolution=(1, 1 / 1.5), metadata={"unit": "um"}
        )
    rows = replica.measure(folder, tmp_path / "out", jobs=1, load_axis_deg=0)
    assert rows.projected_um.max() == pytest.approx(160, abs=3)


def test_the_default_recipe_file_shows_the_real_defaults():
    assert read_recipe("default") == Recipe()
    assert all(read_recipe(path.stem) for path in shipped("pipelines").glob("*.toml"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[cracks]\nthreshhold = 0.4", "threshhold"),
        ("version = 2", "newer Replica"),
        ('[cracks]\nsegmenter = "network"\nmodel = "gone.onnx"', "gone.onnx"),
    ],
)
def test_a_faulty_recipe_is_named(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(replica.ReplicaError, match=rf"mine\.toml.*{message}"):
        read_recipe(tmp_path / "mine.toml")


@pytest.mark.parametrize("shapes", [[(10, 13)] * 3, [(1, 1), (2, 300), (300, 2)], [(40, 40), (300, 400), (90, 700)]])
@pytest.mark.parametrize("noise", [0, 5])
def test_tiny_blank_or_unlike_images_make_a_series_without_cracks(tmp_path, shapes, noise):
    folder, rng = tmp_path / "S", np.random.default_rng(0)
    folder.mkdir()
    for index, shape in enumerate(shapes):
        cv2.imwrite(str(folder / f"N{1000 * index}.png"), rng.normal(180, noise, shape).astype(np.uint8))
    with pytest.warns(replica.ReplicaWarning, match="not registered"):
        rows = replica.measure(folder, tmp_path / "out", um_per_px=1, jobs=1)
    assert list(rows.projected_um) == [0, 0, 0]


@pytest.mark.parametrize(("cracked", "polarity"), [(True, "dark"), (False, "auto")])
def test_another_objective_is_tried_in_both_polarities_only_if_the_last_replicas_leave_a_doubt(
    specimen, tmp_path, monkeypatch, cracked, polarity
):
    s, tried, trials = specimen(), {}, field_tasks.trials
    s.replica(1000, [s.crack(-20, 20)], um_per_px=0.5)
    s.replica(2000, [s.crack(-90, 90)] * cracked), s.replica(3000, [s.crack(-150, 150)] * cracked)

    def noting(place, micrograph, sha256, options, hint):
        tried[micrograph.cycles] = options.polarity
        return trials(place, micrograph, sha256, options, hint)

    monkeypatch.setattr(field_tasks, "trials", noting)
    replica.measure(s.folder, tmp_path / "out", jobs=1)
    assert (tried[3000], tried[2000], tried[1000]) == ("auto", "auto", polarity)


def test_a_replica_s_features_are_found_once_and_not_kept(series, tmp_path, monkeypatch):
    views, features = [], field_tasks.features
    monkeypatch.setattr(field_tasks, "features", lambda view: views.append(view.flat.tobytes()) or features(view))
    replica.measure(series.folder, tmp_path / "out", jobs=1)
    assert len(views) == len(set(views)) == 3
    assert not list((tmp_path / "out" / "cache").glob("features-*"))
