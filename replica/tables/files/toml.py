"""TOML files of settings and constants: checked against a pydantic model, with errors in plain words, and written."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from replica.errors import ReplicaError
from replica.tables.files.text_encodings import decode, read_bytes

MAX_TOML_BYTES = 20_000_000

Model = TypeVar("Model", bound=BaseModel)

_HINTS = (
    (r"=\s*[“”‘’„]", 'Use straight quotation marks (").'),
    (r"=\s*[-+]?\d+,\d", "Write numbers with a decimal point and no commas, such as 0.73 or 150000."),
    (r"=\s*[-+]?[\d.]+\s+\d", "Write numbers without spaces, such as 150000."),
    (r"=\s*[-+]?[\d.]+\s*[^\W\d_eE]", "Write the number alone: the key's name gives its unit."),
    (r"=\s*[−–]", "Use a plain hyphen (-) for the minus sign."),
    (r"=\s*[-+]?\.\d", "Write a zero before the decimal point."),
    (r'=\s*".*\\', "Put a Windows path in single quotation marks, or write it with /."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in small letters."),
    (r"=\s*[^\W\d]", 'Put text in quotation marks, such as "brass".'),
    (r"^\s*\[.*[^\w.\"'\[\]-].*\]", 'Put a name with spaces or symbols in quotation marks: [specimens."S 1"].'),
)


def load_toml(path: Path | str) -> dict[str, Any]:
    """A TOML file's content, whichever way Notepad saved it."""
    text = decode(read_bytes(Path(path), MAX_TOML_BYTES), str(path), fix="save it as UTF-8")
    text = re.sub(r"\r+\n?", "\n", text)
    # No-break spaces come with text copied from a page. Outside strings, they stand for plain ones.
    text = re.sub(r"""(?m)^[^"'\n]+""", lambda start: start[0].replace("\xa0", " "), text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1 if found else -1].strip()
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line[:300])), "")
        raise ReplicaError(f"{path}: this file is not valid TOML: {error}: `{line[:100]}`. {hint}".strip()) from error
    except (RecursionError, ValueError) as error:
        raise ReplicaError(f"{path}: this file has a value that is too large or too deeply nested.") from error


def read_toml(path: Path | str, model: type[Model], newest: int) -> Model:
    """Read a TOML file as `model`, which should forbid unknown keys. A `version` past `newest` is refused."""
    data = load_toml(path)
    if isinstance(version := data.get("version"), int) and version > newest:
        raise ReplicaError(f"{path}: this file is in version {version} of the format, which needs a newer Replica.")
    return validated(data, model, str(path))


def read_constants(path: Path, form: type[Model], key: str, command: str, newest: int) -> Model:
    """Read a file of a format up to `newest` that `replica COMMAND` wrote, and whose main table is `key`."""
    data = load_toml(path)
    version = data.pop("format", None)
    if isinstance(version, int) and version > newest:
        raise ReplicaError(f"{path}: this file has format {version}, from a newer Replica. Upgrade Replica.")
    if version not in range(1, newest + 1) or key not in data:
        raise ReplicaError(
            f"{path}: this file needs `format = {newest}` and a table [{key}], as `replica {command}` writes them."
        )
    return validated(data, form, str(path))


def toml_text(values: Mapping[str, Any]) -> str:
    """A file's content. TOML has no null, so keys that hold None or NaN are left out."""
    import tomlkit

    return tomlkit.dumps(_without_none(values))


def _without_none(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_none(item) for key, item in value.items() if item is not None and item == item}
    return [_without_none(item) for item in value] if isinstance(value, tuple | list) else value


def validated(data: Mapping[str, Any], model: type[Model], source: str) -> Model:
    """Check `data` against `model`. The error starts with `source` and lists the faults by key."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = [_fault(fault, model) for fault in error.errors()[:10]]
        raise ReplicaError(f"{source}: " + "\n  ".join(faults)) from error


def _fault(fault: Mapping[str, Any], model: type[BaseModel]) -> str:
    key = ".".join(str(part) for part in fault["loc"])
    if fault["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        known, word = _keys_beside(model, fault["loc"]), str(fault["loc"][-1])
        close = [name for name in known if name.startswith(word.lower())] or difflib.get_close_matches(word, known, 2)
        hint = f"Did you mean {' or '.join(close)}?" if close else f"The keys here are: {', '.join(known)}."
        return f"unknown key `{key}`. {hint if known else ''}".strip()
    if fault["type"] == "missing":
        return f"`{key}` is missing."
    if fault["type"] == "value_error":
        return (f"`{key}`: " if key else "") + str(fault["ctx"]["error"]).rstrip(".") + "."
    wanted = re.sub(r"a valid dictionary.*", "a table", fault["msg"].replace("Input should", "should"))
    return f"`{key}` is {repr(fault['input'])[:60]}, but {wanted[0].lower()}{wanted[1:]}."


def _keys_beside(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    """The keys of the table that holds the key at `location`."""
    for part in location[:-1]:
        if part in model.model_fields:
            inner = _model_in(model.model_fields[str(part)].annotation)
            if inner is None:
                return []
            model = inner
    return list(model.model_fields)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if not get_args(annotation):
        return annotation if isinstance(annotation, type) and issubclass(annotation, BaseModel) else None
    return next(filter(None, map(_model_in, get_args(annotation))), None)
