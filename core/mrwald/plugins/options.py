"""Typed options, read from the keyword-only parameters of a plugin's function."""

import inspect
import math
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from mrwald.errors import InputError, PluginError, unknown_name


@dataclass(frozen=True)
class Option:
    """Help and inclusive limits for an option: `Annotated[int, Option("Draws", minimum=2)]`."""

    help: str = ""
    _: KW_ONLY
    minimum: float | None = None
    maximum: float | None = None


def _boolean(value: Any) -> bool:
    words = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    return words[str(value).lower()]


def _number(value: Any) -> float:
    if isinstance(value, bool) or not math.isfinite(number := float(value)):
        raise ValueError(value)
    return number


def _whole_number(value: Any) -> int:
    if not (number := _number(value)).is_integer():
        raise ValueError(value)
    return int(number)


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(map(str, value.split(",") if isinstance(value, str) else value))


_TYPES: Mapping[object, tuple[str, Callable[[Any], object]]] = {
    bool: ("true or false", _boolean),
    int: ("a whole number", _whole_number),
    float: ("a number", _number),
    str: ("text", str),
    Path: ("a path", Path),
    Sequence[str]: ("a comma-separated list", _texts),
}


@dataclass(frozen=True)
class OptionSpec:
    """One option of one plugin: what it accepts and how text becomes that."""

    name: str
    default: object
    declared: Option
    type_name: str
    convert: Callable[[Any], object]
    nullable: bool

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty

    @property
    def accepts(self) -> str:
        """The allowed values, in words."""
        limits = (("at least", self.declared.minimum), ("at most", self.declared.maximum))
        bounds = [f"{words} {limit:g}" for words, limit in limits if limit is not None]
        return ", ".join([self.type_name, *bounds])

    def parse(self, value: object, owner: str) -> object:
        if self.nullable and value is None:
            return None
        try:
            return self._within_limits(self.convert(value))
        except (KeyError, OverflowError, TypeError, ValueError):
            raise InputError(
                f"Option {owner}.{self.name} must be {self.accepts}; got {value!r}."
            ) from None

    def _within_limits(self, value: Any) -> object:
        low, high = self.declared.minimum, self.declared.maximum
        if (low is not None and value < low) or (high is not None and value > high):
            raise ValueError(value)
        return value


def options_of(function: Callable[..., object], owner: str) -> dict[str, OptionSpec]:
    """Return the options that a function declares."""
    return {
        name: _spec(parameter, function, owner)
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }


def parse_options(
    specs: Mapping[str, OptionSpec], given: Mapping[str, object], owner: str
) -> dict[str, object]:
    """Return every option's value: the given one, checked and converted, or else the default."""
    for key in given:
        if key not in specs:
            raise unknown_name(f"option of {owner}", key, specs)
    for name, spec in specs.items():
        if spec.required and name not in given:
            raise InputError(f"{owner} needs its option {owner}.{name}: {spec.accepts}.")
    return {
        name: spec.parse(given[name], owner) if name in given else spec.default
        for name, spec in specs.items()
    }


def _spec(parameter: inspect.Parameter, function: Callable[..., object], owner: str) -> OptionSpec:
    hint = parameter.annotation
    if hint is parameter.empty:
        hint = type(parameter.default)
    elif isinstance(hint, str):
        # Only this annotation: the others may name types that are imported for checkers alone.
        holder = types.SimpleNamespace(__annotations__={"hint": hint})
        scope = getattr(inspect.unwrap(function), "__globals__", {})
        hint = typing.get_type_hints(holder, scope, include_extras=True)["hint"]
    declared = Option()
    if typing.get_origin(hint) is Annotated:
        hint, *notes = typing.get_args(hint)
        declared = next((note for note in notes if isinstance(note, Option)), declared)
    members = [hint]
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        members = list(typing.get_args(hint))
    kinds = [member for member in members if member is not types.NoneType]
    if len(kinds) == 1 and typing.get_origin(kinds[0]) is Literal:
        type_name, convert = _choice(typing.get_args(kinds[0]))
    elif len(kinds) == 1 and kinds[0] in _TYPES:
        type_name, convert = _TYPES[kinds[0]]
    else:
        raise PluginError(
            f"Option {owner}.{parameter.name} has the type {hint}. Annotate it as bool, int, "
            "float, str, Path, Sequence[str] or a Literal, with or without '| None'."
        )
    nullable = len(kinds) < len(members)
    return OptionSpec(parameter.name, parameter.default, declared, type_name, convert, nullable)


def _choice(choices: Iterable[object]) -> tuple[str, Callable[[Any], object]]:
    by_text = {str(choice): choice for choice in choices}
    return f"one of {', '.join(by_text)}", lambda value: by_text[str(value)]
