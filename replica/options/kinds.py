"""The kinds of value that options take: how each is typed, checked and offered on the page."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import inf
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Kind:
    """A kind of value."""

    annotation: Any  # in Python signatures
    expects: str  # completes "It must be …"
    accepts: Callable[[Any], bool]
    parse: Callable[[str], Any] = str  # of what is typed; it raises ValueError
    metavar: str = "TEXT"
    control: str | None = "text"  # on the page: text, number, columns, box, list or yes-or-no; None for none
    choices: Callable[[], Mapping[str, str]] | None = None  # the words for each value

    @property
    def described(self) -> str:
        """What a value must be, with any choices."""
        return f"{self.expects} {', '.join(self.choices())}" if self.choices else self.expects


def number(expects: str, within: Callable[[float], bool], *, whole: bool = False) -> Kind:
    """A finite number for which `within` holds."""

    def accepts(value: Any) -> bool:
        is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
        return is_number and -inf < value < inf and within(value)

    return Kind(int if whole else float, expects, accepts, int if whole else float, "N", "number")


def one_of(choices: Mapping[str, str] | Callable[[], Mapping[str, str]], *, objects: bool = False) -> Kind:
    """One of some names, each with its words. With `objects`, Python's value is checked where it is used."""
    listed = choices if callable(choices) else lambda: choices

    def accepts(value: Any) -> bool:
        return objects or (isinstance(value, str) and value in listed())

    def parse(text: str) -> str:
        if text not in listed():
            raise ValueError
        return text

    return Kind(str, "one of", accepts, parse, control="list", choices=listed)


def _is_path(value: Any) -> bool:
    return isinstance(value, str | PathLike)


def _path(fits: Callable[[Path], bool]) -> Callable[[str], Path]:
    def parse(text: str) -> Path:
        if not fits(Path(text)):
            raise ValueError
        return Path(text)

    return parse


def _yes_or_no(text: str) -> bool:
    return bool(["false", "true"].index(text))


def _role_and_header(text: str) -> tuple[str, str]:
    role, header = (part.strip() for part in text.split("=", 1))
    if not (role and header):
        raise ValueError
    return role, header


def _pair(text: str) -> tuple[float, float]:
    first, second = map(float, text.split(","))
    return first, second


def _constants_or_file(text: str) -> tuple[float, float] | str:
    try:
        return _pair(text)
    except ValueError:
        return text


def _blocks(text: str) -> list[tuple[float, float]]:
    pairs = [part.partition(":") for part in text.split(",")]
    # Only the last block may lack its cycles, and `160:20,000` has a thousands separator.
    if not all(count for _, _, count in pairs[:-1]) or (not pairs[-1][2] and re.fullmatch(r"0\d\d", pairs[-1][0])):
        raise ValueError
    return [(float(stress), float(count or "nan")) for stress, _, count in pairs]


def items(value: Any) -> list[str]:
    """Those of a list, or of a text in which commas part them."""
    parts = re.split("[,;]", value) if isinstance(value, str) else value if isinstance(value, list | tuple) else [value]
    return [text for part in parts if (text := str(part).strip())]


def _are_positive(value: Any) -> bool:
    return bool(items(value)) and all(re.fullmatch(r"\d+(\.\d+)?", one) and float(one) > 0 for one in items(value))


def _anything(_value: Any) -> bool:
    """For values that the code which reads them can judge better."""
    return True


NUMBER = number("a number", _anything)
POSITIVE = number("a number above 0", lambda value: value > 0)
NOT_NEGATIVE = number("a number, 0 or above", lambda value: value >= 0)
LOAD_RATIO = number("a number below 1, since R is the minimum stress divided by the maximum", lambda value: value < 1)
SHARE = number("a fraction between 0 and 1, such as 0.9", lambda value: 0 < value < 1)
WHOLE = number("a whole number, 0 or above", lambda value: value >= 0, whole=True)
COUNT = number("a whole number above 0", lambda value: value > 0, whole=True)
NUMBER_OR_FIT = Kind(
    float | str,
    "a number, 0 or above, or `fit`",
    lambda value: value == "fit" or NOT_NEGATIVE.accepts(value),
    lambda text: text if text == "fit" else float(text),
    "N|fit",
)

SWITCH = Kind(bool, "True or False", lambda value: value in (True, False), _yes_or_no, "", "box")
YES_NO_OR_AUTO = replace(SWITCH, accepts=lambda value: value in (True, False, "auto"), control="yes-or-no")
TEXT = Kind(str, "text", _anything)
NAMES = Kind(list[str | int] | str, "names, separated by commas", lambda value: bool(items(value)), metavar="NAME,NAME")
POSITIVES = Kind(list[float] | float | str, "numbers above 0, separated by commas", _are_positive, metavar="N,N")
COLUMNS = Kind(
    Mapping[str, str],
    "written as ROLE=HEADER, such as length=V3 or cycles=2",
    lambda value: isinstance(value, Mapping),
    _role_and_header,
    "ROLE=HEADER",
    "columns",
)

FILE = Kind(Path | str, "the path of something that exists", _is_path, _path(Path.exists), "FILE", None)
NEW_FILE = replace(FILE, expects="the path of a file", parse=_path(lambda path: not path.is_dir()))
NEW_FOLDER = replace(FILE, expects="the path of a folder", parse=_path(lambda path: not path.is_file()), metavar="DIR")
TABLE = Kind(
    "Path | str | DataFrame", "a table", lambda value: _is_path(value) or hasattr(value, "iloc"), str, "TABLE", None
)
POINT = Kind(tuple[float, float], "a point in pixels, such as 120,45.5", _anything, _pair, "X,Y", None)
POINTS = replace(POINT, annotation=tuple[tuple[float, float], ...], metavar="X,Y X,Y")
CURVE = Kind("SNCurve | tuple[float, float] | Path | str", "a curve", _anything, _constants_or_file, "FILE|A,b", None)
BLOCKS = Kind(list, "written as MPA:CYCLES,MPA:CYCLES, such as 160:20000,220:5000", _anything, _blocks, "MPA:N,...")
