"""From a text file's bytes to its text."""

import re
from pathlib import Path

from replica.errors import ReplicaError, warn

_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_WINDOWS = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1256", "cp932", "gb18030", "cp949", "big5hkscs")
_ENCODINGS = (*_UNICODE, *_WINDOWS, "cp850")  # the last is Excel's "CSV (MS-DOS)"
_EXAMINED_BYTES = 4_000_000  # which take chardet under a second
# A table is mostly digits, so chardet has little language to go by. These units and accents show the right reading.
_EXPECTED = re.compile(r"[µμ]m|\bмк?м\b|mm²|×?10[²³]|m½|°C|\bΔ?σ|(?<=[A-Za-z])[äöüéèãçñóí](?=[a-z])|É(?=[a-z])")


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """A file's content, unless it is over the limit. Pipes are read too."""
    try:
        too_big = path.stat().st_size > limit_bytes
        with path.open("rb") as file:
            data = b"" if too_big else file.read(limit_bytes + 1)
    except FileNotFoundError as error:
        raise ReplicaError(f"{path}: there is no such file.") from error
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else error.strerror or error
        raise ReplicaError(f"{path}: this file cannot be read: {cause}.") from error
    if too_big or len(data) > limit_bytes:
        raise ReplicaError(f"{path}: this file is over the limit of {limit_bytes / 1e6:g} MB. Is it the right file?")
    return data


def encoding_of(data: bytes) -> str:
    """The likeliest of Unicode's encodings and the code pages of Windows."""
    if b"\0" not in data and "\ufffd" not in data.decode(errors="replace"):
        return "utf-8"  # chardet takes 0.1 s to load, which most commands can save
    import chardet

    guesses = chardet.detect_all(
        data, ignore_threshold=True, include_encodings=_ENCODINGS, compat_names=False, max_bytes=_EXAMINED_BYTES
    )
    encodings = [guess["encoding"] or "cp1252" for guess in guesses]  # None if there are other data among the text
    return max(encodings, key=lambda encoding: len(_EXPECTED.findall(data[:10_000].decode(encoding, "replace"))))


def decode(data: bytes, name: str, encoding: str | None = None, fix: str = "give --encoding") -> str:
    """The text in the given encoding, or else in the likeliest. A guess that could alter a name is warned of."""
    used = encoding or encoding_of(data)
    try:
        text = data.decode(used).rstrip("\x1a").lstrip("\ufeff")
    except LookupError as error:
        raise ReplicaError(f"--encoding {encoding}: no such encoding. Try utf-8, cp1252 or shift_jis.") from error
    except UnicodeError as error:
        raise ReplicaError(f"{name}: this file is not text in {used}. Save it as UTF-8 text, or {fix}.") from error
    if "\0" in text:
        raise ReplicaError(f"{name}: this file is not a text file, or is damaged. Save it again as UTF-8 text.")
    guessed = not encoding and used not in _UNICODE
    if guessed and (word := re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", _EXPECTED.sub("", text))):
        warn(f"{name}: this file was read as {used}, which gives “{word[0]}”. If that looks wrong, {fix}.")
    return text
