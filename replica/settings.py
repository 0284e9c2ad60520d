"""Recipes: the settings of each stage of measuring. Loads no image library."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from replica.cracks.crack_options import CrackOptions
from replica.errors import ReplicaError
from replica.shipped import shipped
from replica.tables.files.toml import read_toml

RECIPE_VERSION = 1
RECIPE_FILE, SUMMARY_FILE = "recipe.toml", "summary.json"  # in a lesson, the folder that `teach` writes
LESSONS = "lessons"  # in a results folder, where the app keeps them


class _RecipeSection(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class TrackingOptions(_RecipeSection):
    """The `[tracking]` table."""

    register_replicas: bool = True
    subtract_surface: bool = True


class PictureOptions(_RecipeSection):
    """The `[pictures]` table."""

    overlay_px: int = Field(default=2560, ge=256, le=20_000)
    most_strips: int = Field(default=6, ge=0)


class Taught(_RecipeSection):
    """The `[taught]` table: what `teach` or `train` learnt from. It changes no setting."""

    name: str  # a digest of the models
    images: tuple[str, ...]  # the SHA-256 of each one's pixels, so that `compare` can leave them out


class Recipe(_RecipeSection):
    """A whole recipe. What a file leaves out has the value that `pipelines/default.toml` shows."""

    version: Literal[1] = 1
    cracks: CrackOptions = CrackOptions()
    tracking: TrackingOptions = TrackingOptions()
    pictures: PictureOptions = PictureOptions()
    taught: Taught | None = None

    def with_cracks(self, **changes: Any) -> "Recipe":
        return self.model_copy(update={"cracks": self.cracks.model_copy(update=changes)})


def read_recipe(name: Path | str | None) -> Recipe:
    """A recipe from a file, or a shipped one by its name."""
    if name is None:
        return Recipe()
    known = {path.stem: path for path in sorted(shipped("pipelines").glob("*.toml"))}
    path = Path(name) if Path(name).is_file() else known.get(str(name))
    if path is None:
        raise ReplicaError(f"{name}: is neither a file nor a shipped recipe ({', '.join(known)}).")
    recipe = read_toml(path, Recipe, RECIPE_VERSION)
    files = {
        key: (path.parent / own).resolve() for key in ("model", "confidence") if (own := getattr(recipe.cracks, key))
    }
    look = [files["confidence"].with_name("appearance.onnx")] if "confidence" in files else []
    for file in (*files.values(), *look):
        if not file.is_file():
            raise ReplicaError(f"{path}: names the model {file}, but there is no such file.")
    return recipe.with_cracks(**files)
