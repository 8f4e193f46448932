"""Typed options, read from the keyword-only parameters of a plugin's function."""

import inspect
import math
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from mrwald.errors import InputError, PluginError, unknown_name
from mrwald.settings.kinds import File, Kind, Number, Switch, Text


@dataclass(frozen=True)
class Option:
    """Help and inclusive limits for an option: `Annotated[int, Option("Draws", minimum=2)]`."""

    help: str = ""
    _: KW_ONLY
    minimum: float | None = None
    maximum: float | None = None


class _AnyText(Kind):
    expects = "text"

    def parse(self, value: object) -> str:
        return str(value)


class _Texts(Kind):
    expects = "a comma-separated list"

    def parse(self, value: Any) -> tuple[str, ...]:
        return tuple(map(str, value.split(",") if isinstance(value, str) else value))


@dataclass(frozen=True)
class OptionSpec:
    """One option of one plugin: what it accepts and how text becomes that."""

    name: str
    default: object
    declared: Option
    kind: Kind
    nullable: bool
    choices: Mapping[str, object]

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty

    @property
    def accepts(self) -> str:
        """The allowed values, in words."""
        return self.kind.expects

    def parse(self, value: object, owner: str) -> object:
        if self.nullable and value is None:
            return None
        # A scalar means what its text would on the command line.
        is_scalar = isinstance(self.kind, Switch | Number | Text)
        try:
            parsed = self.kind.parse(self.kind.from_text(str(value)) if is_scalar else value)
        except (OverflowError, TypeError, ValueError):
            raise InputError(
                f"Option {owner}.{self.name} must be {self.accepts}; got {value!r}."
            ) from None
        return self.choices[parsed] if self.choices else parsed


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
    hints = [member for member in members if member is not types.NoneType]
    low = -math.inf if declared.minimum is None else declared.minimum
    high = math.inf if declared.maximum is None else declared.maximum
    kinds: dict[object, Kind] = {
        bool: Switch(),
        int: Number(low, high, whole=True),
        float: Number(low, high),
        str: _AnyText(),
        Path: File(),
        Sequence[str]: _Texts(),
    }
    choices = {}
    if len(hints) == 1 and typing.get_origin(hints[0]) is Literal:
        choices = {str(choice): choice for choice in typing.get_args(hints[0])}
        kind: Kind = Text(tuple(choices))
    elif len(hints) == 1 and hints[0] in kinds:
        kind = kinds[hints[0]]
    else:
        raise PluginError(
            f"Option {owner}.{parameter.name} has the type {hint}. Annotate it as bool, int, "
            "float, str, Path, Sequence[str] or a Literal, with or without '| None'."
        )
    nullable = len(hints) < len(members)
    return OptionSpec(parameter.name, parameter.default, declared, kind, nullable, choices)
