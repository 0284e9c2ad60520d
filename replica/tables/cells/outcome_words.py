"""The words in which laboratories say how a test ended."""

import functools
import re
from enum import Enum
from math import nan

from replica.tables.cells.units import folded


class Outcome(Enum):
    """What a piece of text says of a specimen."""

    FAILED = "failed"
    RAN_OUT = "ran out"  # the test was ended without a failure
    UNBROKEN = "unbroken"  # when this was written; beside a reading, the test may have gone on
    STOPPED = "stopped"  # and nothing more is said
    UNCLEAR = "unclear"


# A row's outcome as a number, which is NaN where nothing is said.
FAILED, UNBROKEN, RAN_OUT = 0.0, 0.5, 1.0

_VALUES = {Outcome.FAILED: FAILED, Outcome.UNBROKEN: UNBROKEN, Outcome.STOPPED: RAN_OUT, Outcome.RAN_OUT: RAN_OUT}
_SHORT = r"r[./]?o\.?|dl|n[./]?f\.?|→|-+>"
_FAILURE = (
    r"fail(?:ed|ure|s)?|fractured?|broken?|break(?:age)?|ruptured?|bruch|gebr(?:ochen)?|ausfall|ausgefallen|versagen"
    r"|rompue?|cassée?|rotura|rot[oa]|romp(?:e|ió|eu)|ruptura|fall[oóa]|falh(?:a|ou)|fra[ct]?tura|rott(?:[oa]|ura)"
    r"|breuk|gebroken|brudd?|brott|lomu?|porušen\w*|pękł\w|złom\w*|zniszcz\w+|kırıldı|разруш\w*"
)
_FAILED = re.compile(rf"\b(?:{_FAILURE})\b|断裂|破断|破坏|파단")
# The run-out of a shaft is a length.
_RAN_OUT = re.compile(
    r"\b(?:r[ua]nn?[ -]?(?:outs?|off|through)\b(?![ :=]*[\d.,]+ ?[um]m\b)|durchl(?:(?:ä|ae|a)ufer|\b)|durchgelaufen"
    r"|dnf\b|suspen(?:ded|sion)\b|(?:right[ -]?)?censored|surviv(?:or|al)|infinite(?: life)?$|infinite life"
    r"|(?:cycles? limit|max(?:imum|\.)? cycles)(?: reached)?$|^(?:limit|cycles) reached|grenz(?:last|schwing)spielzahl"
    r"|superviv\w+|sobreviv\w+|sopravviss\w+|doorloper|genomlöpare|gjennomløper)|∞|越出|打ち?切り?"
)
_NOT = (
    r"did ?n[o']?t|not|never|non?|un|without|w/o|kein(?:en)?|ohne|nicht|pas|sans|aucune|sin|sem|não|senza|nessuna"
    r"|geen|niet|ikke|inget|ej|nie|ne|bez|brak|не|без"
)
_BETWEEN = r"yet|a|any|signs? of|visible|fatigue|final|de|se"
_UNBROKEN = re.compile(
    rf"\b(?:(?:{_NOT})[ -]?(?:(?:{_BETWEEN}) ){{0,2}}(?:{_FAILURE})\b|survived|endured$|intact[oae]?\b"
    rf"|(?:{_FAILURE})(?: (?:was )?not (?:reached|observed)| did not occur|: ?no(?:ne)?$)|kırılmadı|o\. ?b\.)"
    r"|未断裂?|[未非]破[断坏]|미파단"
)
_NO_RUNOUT = re.compile(r"\b(?:not?|non|un|kein)[ -]?(?:an? )?(?:run[ -]?out|censored|durchl\w+)")
_EARLIER_TEST = re.compile(r"\b(?:re-?(?:test|use|run)\w*|previous\w*|prior|former\w*|hochgesetzt)|after (?:a )?run")
_STOP = r"stopped|interrupted|aborted|terminated|halted|discontinued|ongoing|(?:still )?running|abgebrochen"
_STOPPED = re.compile(rf"\b(?:{_STOP})\b")
_ONLY_STOPPED = re.compile(rf"\W*(?:test (?:was )?)?(?:{_STOP})\W*")
NO_CRACK = re.compile(
    r"no (?:visible )?(?:crack(?:s|ing)?|indications?)(?: (?:yet|seen|found|visible|detected|observed))?"
    r"|uncracked|undetect(?:ed|able)|nil"
    r"|(?:not|none) (?:yet )?(?:seen|found|visible|detected|detectable|observed|initiated)|nothing"
    r"|(?:kein|ohne) (?:an)?riss|nicht (?:sichtbar|erkennbar)|(?:pas de|sans|aucune) fissure|non (?:détectée?|visible)"
    r"|sin (?:grieta|fisura)|sem trinca|nessuna cricca|нет трещины"
    r"|(?:< ?|below )(?:the )?(?:lod|dl|detection(?: limit)?)|bdl|无裂纹|未检出|き裂なし"
)
_FILLER = re.compile(r"\b(?:specimen|test|final)\b|[\W_]")


@functools.lru_cache(maxsize=4096)
def outcome_in(text: str) -> Outcome | None:
    """What a remark says of the end of a test, if anything."""
    low = _NO_RUNOUT.sub("failed", folded(text[:400]).replace("_", " "))
    rest = _UNBROKEN.sub(" ", _RAN_OUT.sub(" ", low))
    failed = _FAILED.search(rest)
    if rest != low:
        if failed or _EARLIER_TEST.search(low):
            return Outcome.UNCLEAR
        return Outcome.RAN_OUT if _RAN_OUT.search(low) else Outcome.UNBROKEN
    if _STOPPED.search(low):
        return Outcome.STOPPED if _ONLY_STOPPED.fullmatch(low) else Outcome.UNCLEAR
    return Outcome.FAILED if failed else None


def outcome_value(text: str, *, short: bool = False) -> float:
    """A text's outcome as a number. With `short`, it stands where RO, DL or an arrow can only mean a run-out."""
    if short and re.fullmatch(_SHORT, folded(text)):
        return RAN_OUT
    return _VALUES.get(outcome_in(text) or Outcome.UNCLEAR, nan)


def hints_at_runout(text: str) -> bool:
    """Whether a remark that is unclear by itself would mean a run-out if it stood beside one of the longest tests."""
    low = folded(text[:400])
    if low.rstrip(".!") in ("ok", "pass", "passed", "no damage", "undamaged"):
        return True
    if re.fullmatch(_SHORT, low):
        return True
    if NO_CRACK.fullmatch(re.split(r"[,;.!]| after | at ", low)[0]):
        return bool(re.search(r"crack|riss|fis|grieta|trinca|cricca|трещ|裂", low))
    rest = _UNBROKEN.sub(" ", _RAN_OUT.sub(" ", low))
    damage = _FAILED.search(rest) or re.search(r"crack|riss|stiffness|drop|displacement|frequency", rest)
    return outcome_in(text) is Outcome.UNCLEAR and not damage


def only_outcome(cell: object) -> Outcome | None:
    """The outcome in a cell that holds nothing else, such as `Broken!` or `run-out`."""
    if not isinstance(cell, str) or cell[:1].isdigit() or not (found := outcome_in(cell)):
        return None
    rest = folded(cell).replace("_", " ")
    for words in (_RAN_OUT, _UNBROKEN, _FAILED, _STOPPED, _FILLER):
        rest = words.sub("", rest)
    return None if rest or found is Outcome.UNCLEAR else found
