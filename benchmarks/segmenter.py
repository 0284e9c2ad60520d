"""Scores on the real replicas, each traced by a model that never saw its specimen.

    python -m replica.training.recipe ../shared/bench/replicas ../shared/bench/surfaces MODELS
    python benchmarks/segmenter.py MODELS

Runs ../shared/bench/score.py, and so `replica measure`, with a recipe for each model.
"""

import json
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import tomli_w

BENCH = Path(__file__).resolve().parents[2] / "shared/bench"
FIELDS = sorted(path.stem for path in (BENCH / "replicas/images").glob("*.png"))
# The scorer gives `measure` no options, so this adds the recipe, which is its first argument, at the end.
WITH_RECIPE = "import sys; from replica.cli import main; main([*sys.argv[2:], '--pipeline', sys.argv[1]])"


def f1(field: str, cracks: dict[str, str], enlarge: int = 1) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        recipe = Path(scratch, "recipe.toml")
        recipe.write_text(tomli_w.dumps({"version": 1, "cracks": cracks}), encoding="utf-8")
        command = shlex.join([sys.executable, "-c", WITH_RECIPE, str(recipe)])
        options = ["--only", field, "--enlarge", str(enlarge), "--command", command]
        output = subprocess.check_output([sys.executable, BENCH / "score.py", "replicas", *options], text=True)
    return json.loads(output.splitlines()[-1])["f1"]


def main(models: Path) -> None:
    rows = {}
    for field in FIELDS:
        left_out = {"model": str(models / f"without-{field.split('-')[0]}.onnx")}
        rows[field] = {
            "left out": f1(field, left_out),
            "left out, enlarged 8": f1(field, left_out, 8),
            "simulated only": f1(field, {"model": str(models / "pretrained.onnx")}),
            "ridge": f1(field, {"segmenter": "ridge"}),
        }
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    print(table.round(3).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
