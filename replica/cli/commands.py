"""Commands made from declared options."""

from collections.abc import Callable
from typing import Any

import click

from replica.options import kinds
from replica.options.declaration import Option, Options
from replica.options.keywords import with_keywords

JSON = Option("as_json", kinds.SWITCH, "JSON", "Print the result as JSON.", flag="--json")

_MOST_CHOICES_BESIDE_A_FLAG = 3  # more are listed in its help


def command_with(
    *parts: Option | Options, group: click.Group | None = None
) -> Callable[[Callable[..., None]], click.Command]:
    """Make a command of a function, which gets checked values as `with_keywords` describes."""

    def decorate(function: Callable[..., None]) -> click.Command:
        options, arguments = Options(*parts), getattr(function, "__click_params__", [])
        command = _Command(
            function.__name__.replace("_", "-") if group else function.__module__.rpartition(".")[2],
            callback=with_keywords(function, options),
            params=[*reversed(arguments), *map(_Flag, options.values())],
            help=function.__doc__,
        )
        if group:
            group.add_command(command)
        return command

    return decorate


class _Command(click.Command):
    """Its help has the options that matter most first, and the others under their titles."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = Options(*(one.option for one in self.params if isinstance(one, _Flag)))
        for title, listed in options.sections().items():
            with formatter.section(title or "Options"):
                more = [] if title else [("-h, --help", "Show this message and exit.")]
                formatter.write_dl([*map(_help_row, listed), *more])


def _help_row(option: Option) -> tuple[str, str]:
    kind, notes = option.kind, [option.help]
    value = option.metavar or option.unit.replace("µ", "u").replace("%", "percent").upper() or kind.metavar
    if kind.annotation is bool:
        value = ""
    elif kind.choices and not option.metavar and len(kind.choices()) > _MOST_CHOICES_BESIDE_A_FLAG:
        value, notes = "NAME", [option.help, f"Choose {option.kind.described}."]
    elif kind.choices and not option.metavar:
        value = "|".join(kind.choices())
    if option.many:
        notes.append("You can give it several times.")
    if option.required or option.default_words:
        notes.append("[required]" if option.required else f"[default: {option.default_words}]")
    return f"{_flags(option)} {value}".strip(), " ".join(notes)


def _flags(option: Option) -> str:
    yes_or_no = option.kind.annotation is bool and option.kind is not kinds.SWITCH
    return f"{option.flag} / --no-{option.flag[2:]}" if yes_or_no else option.flag


class _Flag(click.Option):
    """An option on the command line. It is None unless it is given."""

    def __init__(self, option: Option) -> None:
        self.option, names = option, [_flags(option), option.name]
        if option.kind.annotation is bool:
            super().__init__(names, is_flag=True, default=None, callback=self._gathered)
        else:
            count = 2 if option.kind is kinds.POINTS else 1
            shape: dict[str, Any] = {"multiple": option.many, "nargs": count, "required": option.required}
            super().__init__(names, type=self._parsed, callback=self._gathered, **shape)

    def _parsed(self, text: str) -> Any:
        try:
            return self.option.kind.parse(text)
        except ValueError:
            raise click.BadParameter(f"it must be {self.option.kind.described}, not {text!r}.") from None

    def _gathered(self, _context: click.Context, _flag: click.Parameter, value: Any) -> Any:
        if value and self.option.flag.startswith("--no-"):
            return False
        return dict(value) or None if self.option.kind is kinds.COLUMNS else value
