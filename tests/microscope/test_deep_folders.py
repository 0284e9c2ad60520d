import pytest

from replica import ReplicaError, inspect
from replica.microscope.folder_contents import MAX_DEPTH


def test_folders_that_are_nested_too_deeply_are_refused_by_their_limit(tmp_path):
    tmp_path.joinpath(*"d" * (MAX_DEPTH + 1)).mkdir(parents=True)
    with pytest.raises(ReplicaError, match=f"more than {MAX_DEPTH} levels"):
        inspect(tmp_path)
