"""What readers, selectors, estimators and diagnostics share: a function and its declaration."""

import inspect
import pkgutil
import re
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any, ClassVar, TypeVar

from mrwald.errors import PluginError
from mrwald.model.columns import MEASURES, STUDY_SCHEMA
from mrwald.model.notice import Notice
from mrwald.plugins.options import OptionSpec, options_of, parse_options

C = TypeVar("C", bound="Component")


@dataclass(frozen=True, kw_only=True, eq=False)
class Component:
    """A named function of one input, then any services it asks for by name, then its options.

    Services are opt-in, so the host can offer new ones without breaking a plugin.
    """

    kind: ClassVar[str]
    _offered: ClassVar[tuple[str, ...]] = ()

    function: Callable[..., Any]
    name: str
    description: str
    citation: str = ""
    title: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "title", str(self.title or self.name))
        if not re.fullmatch(r"[A-Za-z][\w-]*", self._declared_name):
            raise PluginError(
                f"The {self.kind} name {self.name!r} must start with a letter and hold only "
                "letters, digits, '_' and '-'."
            )
        if not inspect.signature(self.function).parameters:
            raise PluginError(f"The {self.kind} {self.name} must take its input as an argument.")
        for service in self._services:
            if service not in self._offered:
                raise PluginError(
                    f"The {self.kind} {self.name} takes an argument {service!r} that mrwald does "
                    f"not supply (it offers: {', '.join(self._offered) or 'none'}). If it is an "
                    "option, put it after a '*'."
                )
        object.__setattr__(self, "_declared_ns", time.time_ns())
        self._options  # noqa: B018 - a wrongly typed option fails here, not in mid-analysis

    @property
    def _declared_name(self) -> str:
        return self.name

    @cached_property
    def _options(self) -> Mapping[str, OptionSpec]:
        return options_of(self.function, self.name)

    @cached_property
    def _services(self) -> tuple[str, ...]:
        rest = list(inspect.signature(self.function).parameters.values())[1:]
        return tuple(item.name for item in rest if item.kind is item.POSITIONAL_OR_KEYWORD)

    def _call(
        self, subject: object, options: Mapping[str, object], **services: Callable[[], object]
    ) -> Any:
        supplied = {name: services[name]() for name in self._services}
        return self.function(subject, **supplied, **settle_options(self, options))

    def _warnings(self, warnings: Sequence[object]) -> tuple[Notice, ...]:
        notices = tuple(item for item in warnings if isinstance(item, Notice))
        if len(notices) < len(warnings):
            raise PluginError(f"{self.name} returned a warning that is not a mrwald.Notice")
        return notices

    def __reduce__(self) -> tuple[Any, ...]:
        # The decorator puts the component under its function's name, where pickle would look
        # for the function itself. So an importable component travels by that name.
        if path := import_path(self):
            return pkgutil.resolve_name, (path,)
        declaration = {field.name: getattr(self, field.name) for field in fields(self)}
        return partial(type(self), **declaration), ()


def import_path(component: Component) -> str | None:
    """Return `module:name`, if importing that gives this very component."""
    module = getattr(component.function, "__module__", "__main__")
    name = getattr(component.function, "__qualname__", "")
    is_there = module != "__main__" and getattr(sys.modules.get(module), name, None) is component
    return f"{module}:{name}" if is_there else None


def option_specs(component: Component) -> Mapping[str, OptionSpec]:
    """Return the options that a component declares."""
    return component._options


def settle_options(component: Component, given: Mapping[str, object]) -> dict[str, object]:
    """Return the value of each of a component's options, or say which given one is wrong."""
    return parse_options(component._options, given, component.name)


def declared_ns(component: Component) -> int:
    """Return when this process made a component, to compare with the age of its source files."""
    return int(vars(component)["_declared_ns"])


def asks_for(component: Component, service: str) -> bool:
    """Say whether a component takes a service, such as `rng`."""
    return service in component._services


def extra_columns(columns: Sequence[str], owner: str | None) -> tuple[str, ...]:
    """Return the further columns that a plugin declares, unless one has a standard name."""
    names = (columns,) if isinstance(columns, str) else tuple(columns)
    for name in names:
        if name in (*STUDY_SCHEMA, *MEASURES) or not re.fullmatch(r"\w[\w.-]*", name):
            raise PluginError(
                f"{owner or 'A plugin'} cannot ask for a column {name!r}. Standard columns are "
                "always given, and a name may hold only letters, digits, '_', '.' and '-'."
            )
    return names


def declare(
    kind: type[C], name: str | None, **declaration: Any
) -> Callable[[Callable[..., Any]], C]:
    """Return a decorator that makes a component, named and described after its function."""

    def decorate(function: Callable[..., Any]) -> C:
        summary = (inspect.getdoc(function) or "").split("\n\n")[0].replace("\n", " ")
        return kind(
            function=function, name=name or function.__name__, description=summary, **declaration
        )

    if callable(name):
        raise PluginError(f"Write @mrwald.{kind.kind}() with parentheses.")
    return decorate
