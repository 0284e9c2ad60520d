"""Options in Python: a function's signature and help, and messages that name keywords in place of flags."""

import re
from collections.abc import Callable
from functools import partial, wraps
from inspect import Parameter, cleandoc, signature
from textwrap import fill
from typing import Any, TypeVar

from replica.errors import ReplicaError, worded_by, wording
from replica.options.declaration import FLAGS, Option, Options

Result = TypeVar("Result")

# A flag, and a word after it that may be its value.
_FLAG = re.compile(r"""(?<![\w/\\.-])(--[a-z]+(?:-[a-z]+)*)(?![\w/\\])(?: ("[^"]*"|[\w=+-]+(?:\.\w+)*))?""")


def takes(*parts: Option | Options) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Give a public function these options as keywords, which its signature and its help then list."""

    def decorate(function: Callable[..., Result]) -> Callable[..., Result]:
        options = Options(*parts)
        call = with_keywords(function, options)
        call.__doc__ = f"{cleandoc(function.__doc__ or '')}\n\n{_listing(options)}"
        return call

    return decorate


def with_keywords(function: Callable[..., Result], options: Options) -> Callable[..., Result]:
    """The function, called with checked values.

    An option that it names as a parameter gets its default if it is not given. The others reach its `**options`, and
    only if they are given.
    """
    own = signature(function)
    named = {name: one for name, one in own.parameters.items() if one.kind is not one.VAR_KEYWORD}
    plain = {name: one for name, one in named.items() if name not in options or one.kind is not one.KEYWORD_ONLY}
    keywords = [_parameter(one) for one in options.values() if one.name not in plain]
    public = own.replace(parameters=[*plain.values(), *keywords])
    defaults = {name: options[name].absent for name in named if name not in plain}

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Result:
        outer = wording.get()
        with worded_by(outer or partial(as_keywords, own=options)):
            try:
                options.require_known(kwargs.keys() - named.keys())
                values = public.bind(*args, **kwargs).arguments
                others = {name: value for name, value in values.items() if name in plain}
                return function(**defaults | others | options.checked(options.among(values)))
            except ReplicaError as error:
                if not outer:
                    error.args = tuple(
                        as_keywords(part, options) if isinstance(part, str) else part for part in error.args
                    )
                raise

    call.__signature__ = public  # type: ignore[attr-defined]
    return call


def _parameter(option: Option) -> Parameter:
    default = Parameter.empty if option.required else option.absent
    return Parameter(option.name, Parameter.KEYWORD_ONLY, default=default, annotation=option.kind.annotation)


def _listing(options: Options) -> str:
    parts = []
    for title, listed in options.sections().items():
        lines = [fill(_entry(one, options), 110, initial_indent="  ", subsequent_indent="      ") for one in listed]
        parts += ["\n".join([f"{title or 'Keywords'}:", *lines])] if lines else []
    return "\n\n".join(parts)


def _entry(option: Option, options: Options) -> str:
    notes = [f"{option.name} ({option.unit}):" if option.unit else f"{option.name}:", as_keywords(option.help, options)]
    if option.kind.choices:
        notes.append(f"Choose {option.kind.described}.")
    if option.default_words:
        notes.append(f"Default: {as_keywords(option.default_words, options)}.")
    return " ".join(notes)


def as_keywords(message: str, own: Options | None = None) -> str:
    """A message with each declared flag as Python has it: `--law paris` becomes `law="paris"`."""
    flags = FLAGS | {option.flag: option for option in (own or {}).values()}

    def keyword(found: re.Match[str]) -> str:
        flag, word = found[1], found[2]
        if not (option := flags.get(flag) or flags.get(flag.replace("--no-", "--", 1))):
            return found[0]
        if option.kind.annotation is bool:
            return f"{option.name}={not flag.startswith('--no-')}{found[0].removeprefix(flag)}"
        value = word and _as_value(option, word)
        return f"{option.name}={value}" if value else option.name + found[0].removeprefix(flag)

    return _FLAG.sub(keyword, message)


def _as_value(option: Option, word: str) -> str | None:
    """The word after a flag as Python is given it; None if it is just the next word of the sentence."""
    if option.kind.control == "columns":
        role, equals, header = word.strip('"').partition("=")
        return f'{{"{role}": "{header}"}}' if equals else None
    if word.startswith('"') or re.fullmatch(r"-?[\d.]+(e[+-]?\d+)?", word):
        return word
    return f'"{word}"' if option.kind.choices and word in option.kind.choices() else None
