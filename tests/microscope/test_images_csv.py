import pytest

from replica import ReplicaError
from replica.microscope.folder_options import ImageOptions
from replica.microscope.survey.folder_survey import survey

ONE_UM = ImageOptions(um_per_px=1)


@pytest.mark.parametrize("typed", ["Tube\u00a0é", "Tube e\u0301", "Tube  é\u200b"])
def test_a_typed_specimen_that_looks_like_a_folder_is_that_folder(put, typed):
    for name in ("Tube é/N0.png", "Tube é/late.png", "Bar/N0.png"):
        put(name)
    folder = put("images.csv", f"file,specimen,cycles\nTube é/late.png,{typed},5000\n")
    assert [micrograph.specimen for micrograph in survey(folder, ONE_UM).micrographs] == ["Bar", "Tube é", "Tube é"]


def test_the_total_is_the_count_where_the_steps_are_listed_too(put):
    for name in "abc":
        put(f"{name}.png")
    folder = put("images.csv", "file,cycles,total cycles\na.png,1000,1000\nb.png,2000,3000\nc.png,4000,7000\n")
    assert [micrograph.cycles for micrograph in survey(folder, ONE_UM).micrographs] == [1000, 3000, 7000]


@pytest.mark.parametrize(
    "rows",
    [
        "file;cycles;µm/px\na.png;12000;1,475",
        "file;cycles;µm/px\na.png;12000;1.475",
        "file\tcycles\tµm/px\na.png\t12000\t1,475",
    ],
)
def test_a_scale_with_three_decimals_is_never_in_thousands(put, rows):
    put("a.png")
    assert [micrograph.um_per_px for micrograph in survey(put("images.csv", rows), ImageOptions()).micrographs] == [
        1.475
    ]


def test_a_scale_in_nanometres_may_be_in_thousands(put):
    put("a.png")
    with pytest.raises(ReplicaError, match="could be"):
        survey(put("images.csv", "file;cycles;nm/px\na.png;12000;1,475"), ImageOptions())
