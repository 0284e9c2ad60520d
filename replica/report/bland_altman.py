"""`compare`: the agreement of Replica's lengths with a person's, as files, plots and a sentence for the methods."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from warnings import catch_warnings

from replica.errors import ReplicaError
from replica.files import for_excel
from replica.options.keywords import takes
from replica.options.results import COMPARE
from replica.phrases import counted
from replica.report.numerals import listed, number
from replica.results.edits.decisions import Decision
from replica.results.storage import folder, ledger
from replica.results.storage.run_record import COMPARISON
from replica.review.agreement import Comparison, agreement, lengths_digest
from replica.review.manual_readings import Manual, blind_readings, readings_in
from replica.tables.files.writers import csv_text


@takes(COMPARE)
def compare(
    results: Path | str,
    manual: Manual | Sequence[Manual] = (),
    *,
    out: Path | str | None = None,
    measure: str | None,
    image: str | None,
    mask_label: int | None,
    reviewer: str | None,
    reviewed: bool,
    **options: Any,
) -> Comparison:
    """Compare a results folder's lengths with manual ones: the automatic lengths, or the `reviewed` ones.

    `manual` is a table, a file or folder of ImageJ ROIs or of masks, or several. With none, the blind readings are
    used. With `out`, the pairs, the statistics and the plots are written there.
    """
    given = [manual] if isinstance(manual, Manual) else list(manual)
    if given and reviewer is not None:
        raise ReplicaError("--reviewer is only for blind readings. Leave it out with a table, ROIs or masks.")
    state = folder.reviewed(results)
    readers = [readings_in(state, source, image, mask_label, options) for source in given]
    # Files of ROIs or masks that are given together may each hold one crack of an image.
    drawn = [reading for own in readers for reading in own if reading.drawn]
    readers = [drawn, *(own for own in readers if not own[0].drawn)] if given else blind_readings(state, reviewer)
    comparison = agreement(state, readers, measure, reviewed=reviewed)
    if out is not None:
        inputs = [Path(source).resolve() for source in given if isinstance(source, Path | str)]
        _write(comparison, Path(out), inputs, blind=not given)
    return comparison


def _write(comparison: Comparison, out: Path, inputs: list[Path], *, blind: bool) -> None:
    files = {
        "comparison.csv": for_excel(csv_text(comparison.pairs)),
        "size_classes.csv": for_excel(csv_text(comparison.sizes)),
        "comparison.json": (json.dumps(comparison.as_dict() | {"blind": blind}, indent=1) + "\n").encode(),
    }
    if clash := next((name for name in files if (out / name).resolve() in inputs), None):
        raise ReplicaError(f"{out / clash}: is the input, and Replica does not overwrite it. Choose another --out.")
    from replica.report.figures import style
    from replica.report.figures.agreement_figures import FIGURES

    with style.styled():
        for name, draw in FIGURES.items():
            files |= {f"{name}.{kind}": data for kind, data in draw(comparison).finish().files.items()}
    ledger.publish(out, files)


def validation(out: Path, decisions: Sequence[Decision]) -> Iterator[str]:
    """For the methods: the blind readings, and the last comparison with other manual lengths unless it is outdated."""
    if not ((out / COMPARISON).is_file() or any(decision.blind for decision in decisions)):
        return
    state = folder.Folder(out).state()  # with all its traces, which a report does not otherwise hold
    with suppress(ReplicaError), catch_warnings(action="ignore"):
        yield from in_words(agreement(state, blind_readings(state)).as_dict(), "blind manual")
    with suppress(OSError, ValueError, KeyError):
        stored = json.loads((out / COMPARISON).read_bytes())
        if not stored["blind"] and stored["lengths_digest"] == lengths_digest(state, stored["reviewed"]):
            yield from in_words(stored, "manual")


def in_words(found: dict[str, Any], manual: str) -> list[str]:
    """A comparison, as `Comparison.as_dict` gives it, in sentences for a paper."""
    ours = f"{'reviewed' if found['reviewed'] else 'automatic'} {listed(found['measures'])} lengths"
    words = [f"The {ours} were compared with {manual} ones on {counted(found['images'], 'image')}."]
    if taught := len(found["taught_images"]):
        words.append(f"The comparison leaves out {counted(taught, 'image')} on which the detector was taught.")
    if found["bias_percent"] is not None:
        bias = f"{number(found['bias_um'], 2)} µm ({number(found['bias_percent'], 2)}%)"
        words.append(f"For {counted(found['count'], 'length')} measured both ways, Replica's bias was {bias}.")
    if found["limits_percent"]:
        um, percent = (" to ".join(number(end, 2) for end in found[key]) for key in ("limits_um", "limits_percent"))
        words.append(f"The 95% limits of agreement (Bland and Altman, 1986) were {um} µm, or {percent}%.")
    missed, extra = (
        counted(found[name], "crack") if found[name] else "none" for name in ("only_manual", "only_replica")
    )
    words.append(f"Of the manual readings, Replica missed {missed}.")
    if found["all_cracks"] or found["only_replica"]:
        words.append(f"It reported {extra} that the manual readings do not have.")
    if not found["all_cracks"]:
        words.append("Only the dominant cracks were measured by hand.")
    if known := [f"{share}% at {number(um, 2)} µm" for share in (50, 90) if (um := found[f"a{share}_um"])]:
        words.append(f"The probability of detection was {listed(known)}, from a logistic fit against log length.")
    return words
