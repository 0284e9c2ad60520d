"""The user's own pattern for names: placeholders and wildcards, or a regular expression with named groups."""

import re
import unicodedata

from replica.errors import ReplicaError

_NUMBER = r"(?<!\d)\d+(?:[.,]\d+)*(?:e\+?\d+)?[kM]?(?!\d)"
_PLACEHOLDERS = {
    "cycles": _NUMBER,
    "kilocycles": _NUMBER,
    "specimen": r"[^/]+?",
    "field": r"[^/]+?",
    "objective": r"\d+(?:[.,]\d+)?x?",
}
_WILDCARDS = {"*": "[^/]*?", "?": "[^/]", "\\": "/"}
_PLAIN_GROUP = re.compile(r"(?<!\\)\((?!\?)")
_HELP = (
    f"Use {', '.join('{' + name + '}' for name in _PLACEHOLDERS)}, and * for any other text, "
    'as in "{specimen}_{cycles}_*".'
)


def placeholders_in(file: str, pattern: re.Pattern[str]) -> dict[str, str] | None:
    """The text of each placeholder, or None if the path's end fits neither with its extension nor without."""
    path = unicodedata.normalize("NFC", file)
    for tail in [path] if "/" in pattern.pattern.replace("[^/]", "") else [path.rpartition("/")[2], path]:
        for text in (re.sub(r"(?i)(\.ome)?\.\w+$", "", tail), tail):
            if match := pattern.search(text):
                return {name: value for name, value in match.groupdict().items() if value}
    return None


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """Check and compile a pattern."""
    text = unicodedata.normalize("NFC", pattern)
    if "(?P<" not in text:
        if re.search(r"\{[a-z_A-Z]+\}", text):
            text = "(?:^|/)" + "".join(_translate(piece, pattern) for piece in re.findall(r"\{\w+\}|.", text)) + "$"
        elif len(_PLAIN_GROUP.findall(text)) == 1:
            text = _PLAIN_GROUP.sub("(?P<cycles>", text)
    try:
        expression = re.compile(text, re.IGNORECASE)
    except re.error as error:
        raise ReplicaError(f"The name pattern {pattern} cannot be used: {error.msg}. {_HELP}") from error
    if not expression.groupindex or not set(expression.groupindex) <= set(_PLACEHOLDERS):
        raise ReplicaError(f"The name pattern {pattern} does not say where the cycle count is. {_HELP}")
    return expression


def _translate(piece: str, pattern: str) -> str:
    if len(piece) == 1:
        return _WILDCARDS.get(piece) or re.escape(piece)
    if (name := piece[1:-1].lower()) not in _PLACEHOLDERS:
        raise ReplicaError(f"The name pattern {pattern} has the unknown placeholder {piece}. {_HELP}")
    return f"(?P<{name}>{_PLACEHOLDERS[name]})"
