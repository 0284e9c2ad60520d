"""What is declared of an option, and the check of given values against that."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from difflib import get_close_matches
from typing import Any

from replica.errors import ReplicaError
from replica.options.kinds import SWITCH, Kind

FLAGS: dict[str, "Option"] = {}
"""The first option that was declared with each flag. Messages name an option by its flag."""
_UNITS = {"um": "µm", "mm": "mm", "mpa": "MPa", "kn": "kN", "hv": "HV", "percent": "%"}  # by the end of a name


@dataclass(frozen=True)
class Option:
    """One thing that the user can choose."""

    name: str  # the Python keyword
    kind: Kind
    label: str  # of its field on the page
    help: str  # whole sentences
    _: KW_ONLY
    unit: str = ""  # by default, the one that its name ends in
    default: Any = None  # the value that a function gets if it names this option as a parameter
    otherwise: str = ""  # what happens without it, in words, where that is no one value
    flag: str = ""  # by default, the name with hyphens
    metavar: str = ""  # by default, the unit or the kind's
    study: str | None = None  # its key in study.toml, such as "grain_um" or "geometry.width_mm"
    many: bool = False  # it may be repeated, and Python takes a sequence
    required: bool = False
    main: bool = False  # help lists it first
    section: str = ""  # the title that help lists it under; `section` sets it
    # Of a table of lengths and this option's value: the rows that rates and fits do not use.
    leaves_out: Callable[[Any, Any], Any] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "flag", self.flag or "--" + self.name.replace("_", "-"))
        object.__setattr__(self, "unit", self.unit or _UNITS.get(self.name.rpartition("_")[2], ""))
        FLAGS.setdefault(self.flag, self)

    def but(self, help: str | None = None, **changes: Any) -> "Option":
        """The same option as one command has it."""
        return replace(self, help=help or self.help, **changes)

    @property
    def absent(self) -> Any:
        """The value that stands for leaving it out."""
        if self.default is not None:
            return self.default
        if self.many and self.kind.control != "columns":
            return ()
        return False if self.kind is SWITCH else None

    @property
    def default_words(self) -> str:
        """What holds without it; empty if there is nothing to say."""
        if self.otherwise or self.default is None or self.kind is SWITCH:
            return self.otherwise
        return f"{self.default:g}" if isinstance(self.default, float) else str(self.default)

    def accepts(self, value: Any) -> bool:
        several = self.many and isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        return all(map(self.kind.accepts, value if several else [value]))


class Options(Mapping[str, Option]):
    """Some options by name, in the order of their help. Of two with one name, the first holds."""

    def __init__(self, *parts: "Option | Options") -> None:
        self._by_name: dict[str, Option] = {}
        for part in parts:
            for option in [part] if isinstance(part, Option) else part.values():
                self._by_name.setdefault(option.name, option)

    def __getitem__(self, name: str) -> Option:
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def without(self, *names: str) -> "Options":
        return Options(*(option for option in self.values() if option.name not in names))

    def among(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Those of the values that are of these options."""
        return {name: value for name, value in values.items() if name in self}

    def sections(self) -> dict[str, list[Option]]:
        """The options under each title. The first is empty, and has the few that matter most."""
        found: dict[str, list[Option]] = {"": []}
        for option in self.values():
            found.setdefault("" if option.main else option.section, []).append(option)
        return found

    def require_known(self, names: Iterable[str]) -> None:
        for name in sorted(set(names) - set(self)):
            close = " or ".join(get_close_matches(name, self, 2))
            hint = f"Did you mean {close}?" if close else f"The options are {', '.join(self)}."
            raise TypeError(f"unknown option {name!r}. {hint}")

    def checked(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The values that are given, which None is not. An unknown name or a wrong value is refused."""
        self.require_known(values)
        given = {}
        for name, value in values.items():
            value = value.item() if getattr(value, "shape", None) == () else value  # a NumPy number
            if value is None or (self[name].many and isinstance(value, tuple | list) and not value):
                continue
            if not self[name].accepts(value):
                raise ReplicaError(f"{self[name].flag} must be {self[name].kind.described}, not {repr(value)[:60]}.")
            given[name] = value
        return given


def section(title: str, *options: Option | Options) -> Options:
    """Options that help and the page show together."""
    return Options(*(replace(option, section=title) for option in Options(*options).values()))
