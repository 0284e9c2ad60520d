"""Scores on real images, by the models of the fold that leaves out each one's specimen or source.

    python -m benchmarks.segmenter MODELS

MODELS is the folder that the recipes in models/README.md write.

Runs ../shared/bench/score.py, and so `replica measure`, with a recipe for each network.
"""

import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from model_recipes.sources import FOLDS, UNSEEN_METAL
from replica.tables.files.toml import toml_text

BENCH = Path(__file__).resolve().parents[2] / "shared/bench"
FIELDS = sorted(path.stem for path in (BENCH / "replicas/images").glob("*.png"))
# The scorer knows nothing of models, so its command is given the recipe as a first argument.
WITH_MODELS = """
import sys
from replica.cli import main
main([*sys.argv[2:], "--jobs", "1", "--pipeline", sys.argv[1]])
"""


def score(model: Path, images: str, only: list[str], *options: str) -> None:
    models = {"model": str(model), "confidence": str(model.with_name("confidence.json"))}
    recipe = {"version": 1, "cracks": models, "tracking": {"register_replicas": False}}
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "recipe.toml")
        path.write_text(toml_text(recipe), encoding="utf-8")
        command = shlex.join([sys.executable, "-c", WITH_MODELS, str(path)])
        print(f"\n{model.parent.name} on {images}", *options, flush=True)
        arguments = [images, "--only", ",".join(only), "--command", command, *options]
        subprocess.run([sys.executable, BENCH / "score.py", *arguments], check=True)


def main(models: Path) -> None:
    for number, fold in enumerate(FOLDS):
        model = models / fold.folder / "segmenter.onnx"
        fields = [field for field in FIELDS if field.split("-")[0] in fold.specimens]
        score(model, "replicas", fields)
        score(model, "replicas", fields, "--enlarge", "2")
        score(model, "micrographs", [*fold.sources, *UNSEEN_METAL[number :: len(FOLDS)]])


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
