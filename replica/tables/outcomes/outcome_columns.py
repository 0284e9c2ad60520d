"""What a table says of how each test ended, in a column for it or in a remark."""

import functools
import re

import numpy as np

from replica.errors import ReplicaError, warn
from replica.tables.cells.headers import original, role_of, words_of
from replica.tables.cells.numbers import is_missing, parse
from replica.tables.cells.outcome_words import (
    FAILED,
    RAN_OUT,
    UNBROKEN,
    Outcome,
    only_outcome,
    outcome_in,
    outcome_value,
)
from replica.tables.cells.row_words import NO, YES
from replica.tables.cells.units import folded
from replica.tables.outcomes.remarks import with_remarks
from replica.tables.outcomes.runout_limits import at_round_limit
from replica.tables.table import Floats, Table

ROLES = ("failed", "runout", "runout_cycles")

_CODES = dict.fromkeys(("r", "s", "c", "d", "u", "right", ">", "pass", "passed"), RAN_OUT)
_CODES |= dict.fromkeys(("f", "b", "exact"), FAILED)
_EITHER = re.compile(
    r"(?:(?:test|final|specimen) )?(?:status|state|outcome|event|end|type|r[eé]sult(?:s|ats?|ados?)?|risultato|esito"
    r"|ergebnis|befund|état|estado|wynik|výsledek|результат|结果|結果|f (?:ro?|s)|(?:ro?|s) f|end of test|termination"
    r"|(?:stop|abort) (?:reason|criterion))"
)
_CENSOR = re.compile(r"cens(?:or(?:s|ing)?)?(?: (?:flag|code|indicator|status|type))?|zensiert")
_HEADER_FILLER = re.compile(r"\b(?:is|has|was|did|flag|indicator|status|or|yes|no?|y|true|false|ja|nein|[01])\b")


def runout_counts_column(table: Table) -> str | None:
    """The column that gives the count at which run-outs were stopped, if there is one."""
    lives = {table.chosen("cycles"), table.chosen("cycles_to_failure")}
    for header in table.headers:
        if _kind(header) == "runout" and not table.chosen("runout_cycles") and header not in lives:
            numbers = [number for cell in set(table.cells[header]) if (number := parse(cell))]
            if numbers and all((number.with_point or number.with_comma or 0) > 2 for number in numbers):
                return table.use(header, "runout_cycles")
    return table.find("runout_cycles")


def stated_outcomes(table: Table, counts: Floats, *, readings: bool) -> Floats:
    """Each row's outcome, from the column that states it and from remarks. The column outranks them.

    `counts` are the cycles that each row's test lasted. With `readings`, rows are readings of cracks, not tests.
    """
    if table.denied("runout"):
        return np.full(len(table), FAILED)
    headers = [
        h for h in table.headers if table.account.roles.get(h, "remarks") in ("remarks", "outcome") and not role_of(h)
    ]
    kinds = {header: kind for header in headers if (kind := _kind(header) or _yes_no_kind(table, header))}
    if chosen := {header: role for role in ("runout", "failed") if (header := table.chosen(role))}:
        kinds = {header: "chosen " + role for header, role in chosen.items()}
    stated = np.full(len(table), np.nan)
    for header, kind in kinds.items():
        own = _flags(table, header, kind, counts, readings)
        if not np.isnan(own).all():
            table.use(header, kind.removeprefix("chosen ") if kind.endswith(("runout", "failed")) else "outcome")
        table.refuse(np.abs(own - stated) == 1, header, "contradicts another column on whether the specimen failed")
        stated = np.where(np.isnan(stated), own, stated)
    for header in headers if readings else [*headers, *table.candidates("specimen")]:
        if header not in kinds:
            stated = with_remarks(table, header, stated, counts, readings=readings)
    # Only the run-outs are marked in a column for them, and only the failures in a column for those.
    for header, kind in kinds.items():
        empty = np.isnan(stated) & np.array([is_missing(cell) for cell in table.cells[header]])
        if kind.endswith("runout") and (stated > 0).any():
            stated[empty] = FAILED
        elif kind.endswith("failed") and not readings and (stated == FAILED).any():
            unknown = empty & (counts > 0) & ~at_round_limit(counts)
            table.refuse(unknown, header, "does not say whether the specimen failed")
    return stated


@functools.lru_cache(maxsize=16384)
def _kind(header: str) -> str | None:
    """What a yes means under a header: `runout` or `failed`, or `censor` or `either` where custom differs."""
    name = " ".join(words_of(re.sub(r"[(\[].*", "", original(header))))
    if _CENSOR.fullmatch(name) or name in ("censored", "is censored"):
        return "censor"
    if _EITHER.fullmatch(name):
        return "either"
    if len(_legend(header)) > 1:
        return "either"
    bare = " ".join(_HEADER_FILLER.sub(" ", name).split())
    if re.fullmatch("ro|r o|dl", bare) or only_outcome(name) in (Outcome.RAN_OUT, Outcome.UNBROKEN):
        return "runout"
    if outcome := only_outcome(bare):
        return "failed" if outcome is Outcome.FAILED else "runout"
    return "either" if outcome_in(name) is Outcome.UNCLEAR and len(bare.split()) <= 3 else None


def _legend(header: str) -> dict[str, float]:
    """The codes that a header explains, as in `Result (0 = failure)` or `Fracture (1) or run-out (2)`."""
    low = folded(header)
    pairs = re.findall(r"\b(\w) ?[=:] ?([^\W\d][^,;/=\d]+)", low)
    pairs += [(code, words) for words, code in re.findall(r"([^\W\d][^,;/=()\d]+?) ?[(=] ?(\w)\b(?! ?[=:/])", low)]
    found = {code: outcome_value(words) for code, words in pairs}
    return {code: value for code, value in found.items() if not np.isnan(value)}


def _yes_no_kind(table: Table, header: str) -> str | None:
    """As `_kind`, for a longer header such as `Failure observed?`, if its cells are only yes and no."""
    outcome = outcome_in(header)
    if outcome in (None, Outcome.UNCLEAR) or re.search(r"(?i)\b(?:at|in|on|from|near)\b|grip|surface", header):
        return None
    return ("failed" if outcome is Outcome.FAILED else "runout") if table.is_yes_no(header) else None


def _code(cell: object) -> str:
    number = parse(cell)
    if number and not number.unit:
        return f"{number.value(None) or 0:g}"
    return "" if is_missing(cell) and str(cell).lower() != "none" else folded(str(cell)).rstrip("!")


def _flags(table: Table, header: str, kind: str, counts: Floats, readings: bool) -> Floats:
    codes = table.each(header, lambda cell: _code(str(cell)))
    used = set(codes) - {""}
    legend = _legend(header)
    if kind in ("censor", "either") and not legend and len(set(codes)) == 1 and codes[0] in (*YES, *NO):
        return np.full(len(table), np.nan)  # where custom differs, one code for all says nothing
    meaning = {code: legend.get(code, np.nan) for code in used}
    for code in used:
        if np.isnan(meaning[code]):
            meaning[code] = outcome_value(code, short=True)
    if "none" in used:  # under `Failure`, it is an answer
        meaning["none"] = UNBROKEN if kind.endswith("failed") else np.nan
    unknown = {code for code in used - {"none"} if np.isnan(meaning[code])}
    if len(used) == 2 and len(unknown) == 1 and legend.keys() & used:
        meaning[unknown.pop()] = float(not np.nansum(list(meaning.values())))
    if readings and kind == "either":
        unknown = set()  # such a column may be about the reading
    elif used == {"r", "nr"} and not kind.endswith("runout"):
        meaning = {"r": FAILED, "nr": UNBROKEN}  # rompue, non rompue
    elif used == {"o", "n"} and kind not in ("censor", "either"):
        meaning["o"] = RAN_OUT if kind.endswith("runout") else FAILED  # oui
    elif "t" not in used and not kind.endswith("runout"):
        meaning |= {code: _CODES[code] for code in unknown if code in _CODES}
    elif kind.endswith("runout"):
        meaning |= {code: RAN_OUT for code in unknown if _CODES.get(code) or (used == {code} and not words_of(code))}
    unknown = {code for code in unknown if np.isnan(meaning[code])}
    if kind in ("censor", "either") and unknown:
        meaning |= _by_lives(table, header, kind, codes, counts, unknown if unknown == used else set())
    elif unknown:
        yes, no = (RAN_OUT, FAILED) if kind.endswith("runout") else (FAILED, UNBROKEN)
        meaning |= {code: yes if code in YES else no for code in unknown if code in (*YES, *NO, "ok")}
    if unread := sorted(code for code in unknown if np.isnan(meaning[code])):
        # Beside run-outs alone, other words say how or where the specimens failed.
        unclear = FAILED in meaning.values() if kind == "either" else unread[0][0].isdigit()
        if kind not in ("either", "failed") or (unclear and not readings and "type" not in words_of(header)):
            table.refuse(codes == unread[0], header, "should be run-out or failed")
    stated = np.array([meaning.get(code, np.nan) for code in codes])
    ran, broke = counts[(stated > 0) & (counts > 0)], counts[(stated == FAILED) & (counts > 0)]
    doubted = not (readings or kind.startswith("chosen"))
    if doubted and len(ran) > 1 and len(broke) > 1 and ran.max() < broke.min():
        raise ReplicaError(
            f"{table.name}: according to “{header}”, every run-out is shorter than every failure. If a yes or a 1 "
            f'there means that the specimen failed, give --column "failed={header}". If not, give --column '
            f'"runout={header}".'
        )
    return stated


def _by_lives(
    table: Table, header: str, kind: str, codes: np.ndarray, counts: Floats, unknown: set[str]
) -> dict[str, float]:
    """Programs differ on whether 1 under `censor` or `status` is a failure, so the lives themselves decide."""
    truths = {code: code in YES for code in set(codes) if code in (*YES, *NO)}
    usual = {code: float(true == (kind == "censor")) for code, true in truths.items()}
    if len(unknown) == 1 and usual:
        return usual if kind == "censor" else {}
    known = (codes != "") & ~np.isnan(counts)
    if len(unknown) != 2 or len(set(codes[known])) != 2:
        return usual
    longest = codes[known][counts[known].argmax()]
    own, rest = counts[known & (codes == longest)], counts[known & (codes != longest)]
    at_limit = at_round_limit(own).all() and own.min() > 0.999 * rest.max()
    no_custom = "censored" not in words_of(header) and (kind == "censor" or unknown == {"1", "2"})
    if len(usual) < 2:  # signs of the laboratory's own, which may also name two series
        usual, no_custom = {}, True
        by_lives = at_limit or (own.min() > rest.max() and "type" not in words_of(header))
    else:
        by_lives = at_limit or (no_custom and np.median(own) > np.median(rest))
    found = {code: float(code == longest) for code in unknown} if by_lives else usual
    if found and (no_custom or found != usual):
        mark = max(found, key=lambda code: found[code])
        warn(
            f"{table.name}: “{mark}” under “{header}” is taken to mark run-outs. If it marks failures, name the column "
            "`failed`, with 1 for a failure."
        )
    return found
