"""`replica teach`: adapting the detector to a few corrections, in a minute and without PyTorch."""

import json
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from replica.cracks.preparation.working_image import prepare
from replica.cracks.segmentation.crowds import CROWD_FILE
from replica.cracks.segmentation.network import load_network
from replica.errors import ReplicaError
from replica.files import write_bytes, write_text
from replica.options.images import TEACH
from replica.options.keywords import takes
from replica.phrases import counted
from replica.results.storage.folder import outline
from replica.results.storage.store import measuring_options
from replica.settings import RECIPE_FILE, SUMMARY_FILE, Recipe, read_recipe
from replica.tasks.scheduler import OnProgress
from replica.tracking.evidence.confidence import ConfidenceModel
from replica.training import lessons
from replica.training.changes import CHANGE_COLUMNS, changes
from replica.training.examples import example_of, polarity_of
from replica.training.head import with_head
from replica.training.labelled_tracks import FieldTracks, Tally, tally, taught_confidence
from replica.training.labels import Labels, read_labels

_GAIN = 0.06  # in F1, which another polarity, scale or segmenter must bring. Less is within the labels' own scatter
_MOST_TRIED = 3  # images on which those are tried, which keeps it within the minute
_MOST_TRIED_PX, _MOST_WORKING_PX = 25e6, 3e6  # of each, and of one at a finer scale; so no whole scan is tried
_LIKE_SCALES = 1.3  # the ratio of two images' scales up to which one working scale suits both
_POOR = 0.6  # the share of the taught cracks that are then traced, and of the false ones that remain
_SEES = "Replica now also finds a kind of crack that it missed before."
_FIXED = "Images are now reduced by a factor of {:g} for the search, so this lesson suits only this magnification."


@dataclass(frozen=True)
class Lesson:
    """What `teach` has learnt."""

    recipe: Path  # for `pipeline=`
    summary: list[str]  # in sentences
    changes: pd.DataFrame  # a row for each image of the results whose cracks the recipe would change


@takes(TEACH)
def teach(
    labelled: Path | str | Sequence[Path | str],
    out: Path | str,
    *,
    pipeline: Path | str | None,
    jobs: int | None,
    progress: bool | OnProgress = False,
) -> Lesson:
    """Learn from masks, or from the decisions in results that are wholly or partly reviewed. Writes a recipe.

    No result is changed until you measure with that recipe, and no decision even then.
    """
    out, labels = Path(out), read_labels(labelled)
    studies = {source: stored for source in dict.fromkeys(own.source for own in labels) if (stored := outline(source))}
    used = [measuring_options(source, stored) for source, stored in studies.items()]
    if any(options.get("masks") for options in used):
        raise ReplicaError("These results came from masks. To teach, use a folder with the images and their masks.")
    start = read_recipe(pipeline := pipeline or (used[0].get("pipeline") if used else None))
    scales = [image.micrograph.um_per_px for stored in studies.values() for image in stored.images] or [1.0]
    lessons.require_new(out)
    model = ConfidenceModel.read(start.cracks.confidence_file)
    with lessons.bench(jobs, progress) as bench:
        before = fields = bench.tracks(labels, start, "Finding the cracks")
        recipe, learnt = _best_recipe(bench, labels, start, fields, max(scales) <= _LIKE_SCALES * min(scales))
        if learnt:
            fields = bench.tracks(labels, recipe, "Finding the cracks again")
            if _promise(fields, recipe) <= _promise(before, start):  # what helped some images has harmed the rest
                recipe, learnt, fields = start, [], before
        lessons.write_lesson(out, recipe, taught := taught_confidence(model, fields), fields)
        was, now = tally(before, model, start.cracks.min_confidence), tally(fields, taught, start.cracks.min_confidence)
        summary, path = [*_in_words(labels, was, now), *learnt], out / RECIPE_FILE
        changed = []
        for source in studies:
            own, sentence = changes(bench, source, read_recipe(path), labels)
            changed += own
            summary.append(sentence)
    told = {"version": 1, "summary": summary, "changes": changed, "taught_from": pipeline and str(pipeline)}
    write_text(out / SUMMARY_FILE, json.dumps(told))
    return Lesson(path, summary, pd.DataFrame(changed, columns=CHANGE_COLUMNS))


def _in_words(labels: Sequence[Labels], was: Tally, now: Tally) -> Iterator[str]:
    yield f"Replica learnt from {counted(len(labels), 'image')}. It may do less well on other images."
    if was.false or now.false:
        yield f"False cracks where you made decisions: {was.false} before teaching, and {now.false} after."
    if any(len(own.cracks) for own in labels):
        yield f"Length of your cracks that is found: {was.traced:.0%} before teaching, and {now.traced:.0%} after."
    if now.traced < _POOR or now.false > _POOR * was.false > 0:
        yield "For a better result, correct and accept a whole image, and then teach again."


def _promise(fields: Sequence[FieldTracks], recipe: Recipe) -> float:
    """How well a recipe's tracks match the labels, once the confidence has been taught."""
    taught = taught_confidence(ConfidenceModel.read(recipe.cracks.confidence_file), fields)
    return tally(fields, taught, recipe.cracks.min_confidence).f1


def _best_recipe(
    bench: lessons.Bench, labels: Sequence[Labels], recipe: Recipe, fields: Sequence[FieldTracks], one_scale: bool
) -> tuple[Recipe, list[str]]:
    """Where weighing the tracks anew is not enough, change how they are found. Also says what was changed."""
    tried = [own for own in labels if len(own.cracks) and own.pixels <= _MOST_TRIED_PX]
    tried = sorted(tried, key=lambda own: -len(own.cracks.points))[:_MOST_TRIED]
    if not tried or _promise(fields, recipe) > 1 - _GAIN:
        return recipe, []
    best, learnt = _promise(bench.tracks(tried, recipe, "Trying each image alone", alone=True), recipe), []
    picture = tried[0].picture().searched()

    def consider(step: str, offers: dict[str, dict[str, Any]]) -> None:
        """Take the best of some changes to the settings, each under its words, if it is clearly better than none."""
        nonlocal best, recipe
        others = {words: recipe.with_cracks(**change) for words, change in offers.items()}
        promises = {words: _promise(bench.tracks(tried, own, step, alone=True), own) for words, own in others.items()}
        # Of those that are about as good, the first asks the least.
        good = [words for words, own in promises.items() if own > max(best + _GAIN, max(promises.values()) - _GAIN)]
        if good:
            best, recipe = promises[good[0]], others[good[0]]
            learnt.append(good[0])

    polarities = {polarity_of(own.cracks, own.picture().searched().grey) for own in tried}
    if len(polarities) == 1 and (polarity := polarities.pop()) != recipe.cracks.polarity:
        consider(
            f"Trying only {polarity} cracks", {f"Replica now looks only for {polarity} cracks.": {"polarity": polarity}}
        )
    if one_scale and best < 1 - _GAIN and (len(tried) > 1 or tried[0].complete):  # one trace cannot speak for all
        now = prepare(picture.grey, picture.valid, recipe.cracks).scale
        scales = sorted({max(1.0, round(now / 2, 1)), min(64.0, round(2.5 * now, 1))} - {now})
        scales = [scale for scale in scales if picture.grey.size / scale**2 <= _MOST_WORKING_PX]
        consider("Trying other scales", {_FIXED.format(scale): {"working_scale": scale} for scale in scales})
    weights = recipe.cracks.weights
    if best < 1 - _GAIN and weights and load_network(weights).outputs > 1:  # one of version 1 has other layers
        bench.progress(step := "Learning the missed cracks", 0, 0)
        examples, model = [example_of(own, recipe.cracks) for own in tried], bench.scratch / lessons.MODEL_FILE
        write_bytes(model, with_head(weights, examples, all(own.complete for own in tried)))
        if weights.with_name(CROWD_FILE).is_file():
            shutil.copyfile(weights.with_name(CROWD_FILE), model.with_name(CROWD_FILE))
        offers: dict[str, dict[str, Any]] = {_SEES: {"model": model}}
        if one_scale and not recipe.cracks.working_scale:  # the scale that is chosen by trial changes with the network
            scale = round(picture.grey.shape[1] / examples[0].flat.shape[1], 1)
            offers[f"{_SEES} {_FIXED.format(scale)}"] = {"model": model, "working_scale": scale}
        consider(step, offers)
    return recipe, learnt
