"""Laws ranked by how well they predict specimens that were left out of their fits."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from replica.growth.fitting.law_fit import LawFit

COLUMNS = ["law", "error", "whole_error", "remaining_error", "basis", "chosen", "note"]
_WORST = np.log(100)  # the miss of a law by which a crack arrests that did not
_NO_DIFFERENCE = 0.002  # in ln(error)
_SLIGHT = 1.05  # a law with fewer constants may have this many times the best one's ln(error), if that can be chance


def rank(fits: Sequence[LawFit], failures: Mapping[str, str], chosen: str = "") -> pd.DataFrame:
    """A row per law. The first is the one `chosen`, or else the simplest that is as good as the best.

    An error is a factor: e to the root mean square of ln(predicted / measured). Whole lives and the remaining
    lives count alike.
    """
    remaining = fits[0].campaign.remaining
    names = [fit.law.name for fit in fits]
    constants = pd.Series([fit.solution.free.sum() for fit in fits], index=names)
    for basis in ("left out", "fitted"):
        misses = {fit: fit.misses(left_out=basis == "left out") for fit in fits}
        whole = pd.DataFrame({fit.law.name: _squares(misses[fit][0], fit.lives) for fit in fits})
        # Only what every law can predict is compared.
        if 2 * len(whole.dropna()) > len(whole):
            break
    rest = pd.DataFrame({fit.law.name: _squares(misses[fit][1], remaining) for fit in fits})
    whole, rest = whole.dropna(), rest.dropna()
    squares = pd.DataFrame({"whole_error": whole.mean(), "remaining_error": rest.mean()})
    errors = squares.assign(error=squares.mean(axis=1)).fillna({"error": _WORST**2}) ** 0.5
    if basis == "fitted":  # generalised cross-validation: each constant lets a law follow one more stretch by chance
        stretches = pd.Series([len(fit.stretches) for fit in fits], index=names)
        errors["error"] *= stretches / (stretches - constants).clip(lower=0.5)
    best = str(errors["error"].idxmin())
    by_specimen = pd.concat([whole, rest]).groupby(level=0).mean()
    excess = by_specimen.sub(by_specimen[best], axis="index")
    by_chance = ~(excess.mean() > excess.sem())
    allowed = errors["error"][best] * np.where(by_chance, _SLIGHT, 1) + _NO_DIFFERENCE
    sizes = pd.DataFrame({"constants": constants, "phases": [len(fit.law.stages) for fit in fits]})
    equals = sizes[errors["error"] <= allowed]
    chosen = chosen or equals.sort_values(["constants", "phases"], kind="stable").index[0]
    table = errors.apply(np.exp).round(3).assign(basis=basis, chosen=errors.index == chosen, note="")
    table = table.sort_values(["chosen", "error"], ascending=[False, True], kind="stable").rename_axis("law")
    unfitted = [{"law": name, "basis": "", "chosen": False, "note": why} for name, why in failures.items()]
    return pd.DataFrame([*table.reset_index().to_dict("records"), *unfitted], columns=COLUMNS)


def _squares(ratios: np.ndarray, rows: pd.DataFrame) -> pd.Series:
    """Each specimen's mean square of ln(predicted / measured)."""
    with np.errstate(all="ignore"):
        misses = np.log(ratios).clip(-_WORST, _WORST)
    return pd.Series(misses**2).groupby(rows["unit"].to_numpy()).mean()
