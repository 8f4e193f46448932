"""Which estimators and diagnostics a run uses, with which options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TypeVar

from mrwald.errors import InputError, unknown_name
from mrwald.model.columns import Role
from mrwald.plugins.component import Component, option_specs, settle_options
from mrwald.plugins.diagnostics import Diagnostic
from mrwald.plugins.estimators import Estimator
from mrwald.plugins.manager import PluginManager
from mrwald.plugins.method import Method, has_roles, takes_exposures

M = TypeVar("M", bound=Method)
Names = str | Sequence[str] | None


@dataclass(frozen=True)
class MethodChoice:
    """The methods to run. One that was `named` gets a row even where it does not apply."""

    estimators: tuple[Estimator, ...]
    diagnostics: tuple[Diagnostic, ...]
    named: frozenset[str]
    options: Mapping[str, Mapping[str, object]]
    seed: int
    registered: Mapping[str, Estimator]

    def options_of(self, method: Method) -> Mapping[str, object]:
        return self.options.get(method.name, {})

    def pools(self, n_exposures: int, roles: Sequence[Role]) -> bool:
        """Say whether there is a pooled analysis to run."""
        return n_exposures > 1 and any(
            takes_exposures(method, n_exposures) and has_roles(method, roles)
            for method in self.estimators
        )


def choose_methods(
    plugins: PluginManager,
    options: Mapping[str, Mapping[str, object]],
    *,
    methods: Names,
    diagnostics: Names = None,
    seed: int,
) -> MethodChoice:
    """Return the methods with these names: the defaults for None, and every one for 'all'."""
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"The seed must be a whole number, 0 or more; got {seed!r}.")
    choice = MethodChoice(
        _pick("method", plugins.estimators, methods),
        _pick("diagnostic", plugins.diagnostics, diagnostics),
        frozenset([*listed(methods), *listed(diagnostics)]),
        options,
        int(seed),
        plugins.estimators,
    )
    if not choice.estimators:
        raise InputError("There is no method to run. Name one; `mrwald plugins` lists them.")
    for method in (*choice.estimators, *choice.diagnostics):
        if method.name in choice.named or method.name in options:
            settle_options(method, choice.options_of(method))
    return choice


def group_options(
    options: Mapping[str, object] | None, plugins: PluginManager
) -> dict[str, dict[str, object]]:
    """Return `{"name.key": value}` or `{"name": {"key": value}}` by plugin, checked and typed."""
    owners: dict[str, Component] = {
        **plugins.selectors,
        **plugins.estimators,
        **plugins.diagnostics,
    }
    grouped: dict[str, dict[str, object]] = {}
    for dotted, value in (options or {}).items():
        name, _, key = dotted.partition(".")
        if name not in owners:
            raise unknown_name("method in the option", name, owners)
        if not key and not isinstance(value, Mapping):
            raise InputError(f"Write the option {dotted!r} as METHOD.KEY.")
        specs = option_specs(owners[name])
        given = value if isinstance(value, Mapping) and not key else {key: value}
        for option, text in given.items():
            if option not in specs:
                raise unknown_name(f"option of {name}", option, specs)
            grouped.setdefault(name, {})[option] = specs[option].parse(text, name)
    return grouped


def listed(names: Names) -> list[str]:
    """Return one name or several as a list without repeats."""
    return list(dict.fromkeys([names] if isinstance(names, str) else names or []))


def _pick(what: str, registered: Mapping[str, M], names: Names) -> tuple[M, ...]:
    if names is None:
        return tuple(method for method in registered.values() if method.default)
    wanted = listed(names)
    for name in wanted:
        if name not in registered and name != "all":
            raise unknown_name(what, name, registered)
    return tuple(registered[name] for name in (registered if "all" in wanted else wanted))
