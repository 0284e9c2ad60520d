import numpy as np
import pytest
from roifile import ROI_TYPE, ImagejRoi, roiwrite

import replica


def write(path, *lines):
    rois = [ImagejRoi.frompoints(np.asarray(line, float), name=str(number)) for number, line in enumerate(lines)]
    for roi in rois:
        roi.roitype = ROI_TYPE.POLYLINE
    roiwrite(path, rois)


@pytest.mark.filterwarnings("ignore:.*runs outside")
def test_rois_become_manual_traces_that_keep_their_names_and_spare_decisions(cli, lab, tab, tmp_path):
    (folder := tmp_path / "fiji").mkdir()
    for n in (3, 4, 5):
        write(folder / f"N{n}000_RoiSet.zip", lab.main(n, 10)[::5], lab.second(n)[[0, -1]])
    tab.do(3, "accept")
    assert "5 lines. Left out 1" in cli("rois", lab.out, folder).stdout
    (new,) = set(lab.lengths(5)) - {"C1"}
    assert [lab.lengths(n) for n in (3, 4, 5)] == [
        {"C1": (240, "accepted"), new: (80, "manual")},
        {"C1": (420, "manual"), new: (120, "manual")},
        {"C1": (660, "manual"), new: (160, "manual")},
    ]
    write(folder / "N2000.zip", [[100, 100], [900, 700]])
    assert "0 lines" in replica.import_rois(lab.out, folder)
    tab.look()
    tab.step("undo")
    assert lab.lengths(5) == {"C1": (640, "auto")}


def test_a_file_without_its_folder_can_name_that_folder(lab, tmp_path):
    for place in "AB":
        (lab.images / place).mkdir()
    names = {n: f"{'AB'[n % 2]}/N{n // 2}.png" for n in range(6)}
    for n, name in names.items():
        (lab.images / f"N{1000 * n}.png").rename(lab.images / name)
    lab.run(files=names)
    write(file := tmp_path / "N2.zip", lab.second(5)[::5])
    with pytest.raises(replica.ReplicaError, match=r"as in B_N2\.zip"):
        replica.import_rois(lab.out, file)
    replica.import_rois(lab.out, file.rename(tmp_path / "B_N2.zip"))
    assert [row["file"] for row in lab.table() if row["status"] == "manual"] == ["B/N2.png"]
