"""Which estimators and diagnostics a run uses, with which options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from mrwald.errors import InputError, unknown_name
from mrwald.model.columns import Role
from mrwald.plugins.component import Component, option_specs, settle_options
from mrwald.plugins.diagnostics import Diagnostic
from mrwald.plugins.estimators import Estimator
from mrwald.plugins.manager import PluginManager
from mrwald.plugins.method import (
    AT_TARGET,
    Method,
    at_target,
    declared_name,
    has_roles,
    is_two_sample,
    takes_exposures,
)
from mrwald.settings.declarations import SETTINGS

M = TypeVar("M", bound=Method)
Names = str | Sequence[str] | None


@dataclass(frozen=True)
class MethodChoice:
    """The methods to run. One that was `named` gets a row even where it does not apply.

    `registered` has every estimator that a diagnostic may call, the `@target` forms included.
    """

    estimators: tuple[Estimator, ...]
    diagnostics: tuple[Diagnostic, ...]
    named: frozenset[str]
    options: Mapping[str, Mapping[str, object]]
    seed: int
    registered: Mapping[str, Estimator]
    primary: str | None = None

    @property
    def methods(self) -> tuple[Method, ...]:
        return (*self.estimators, *self.diagnostics)

    def options_of(self, method: Method) -> Mapping[str, object]:
        """Return a method's options. `NAME@target` has those of `NAME`, and then its own."""
        return {**self.options.get(declared_name(method), {}), **self.options.get(method.name, {})}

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
    multivariable: bool = False,
    cis: bool = False,
    primary: str | None = None,
) -> MethodChoice:
    """Return the methods with these names, and `primary` among them.

    None stands for the defaults, '+NAME' for the defaults and one more, and 'all' for every one.
    """
    if primary is not None:
        if primary.removesuffix(AT_TARGET) not in plugins.estimators:
            raise unknown_name("method for --primary", primary, plugins.estimators)
        methods = f"+{primary}" if methods is None else [*listed(methods), primary]
    choice = MethodChoice(
        _pick("method", plugins.estimators, methods, multivariable, cis),
        _pick("diagnostic", plugins.diagnostics, diagnostics, multivariable, cis),
        frozenset(name.removeprefix("+") for name in (*listed(methods), *listed(diagnostics))),
        options,
        SETTINGS["seed"].parse(seed),
        _with_target_forms(plugins.estimators),
        primary,
    )
    for method in choice.methods:
        if method.name in choice.named or choice.options_of(method):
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
        if (owner := owners.get(name.removesuffix(AT_TARGET))) is None:
            raise unknown_name("method in the option", name, owners)
        if not key and not isinstance(value, Mapping):
            raise InputError(f"Write the option {dotted!r} as METHOD.KEY.")
        specs = option_specs(owner)
        given = value if isinstance(value, Mapping) and not key else {key: value}
        for option, text in given.items():
            if option not in specs:
                raise unknown_name(f"option of {name}", option, specs)
            grouped.setdefault(name, {})[option] = specs[option].parse(text, name)
    return grouped


def listed(names: Names) -> list[str]:
    """Return one name or several as a list without repeats."""
    return list(dict.fromkeys([names] if isinstance(names, str) else names or []))


def _with_target_forms(registered: Mapping[str, M]) -> dict[str, M]:
    forms = [at_target(method) for method in registered.values() if is_two_sample(method)]
    return {**registered, **{form.name: form for form in forms}}


def _pick(
    what: str, registered: Mapping[str, M], names: Names, multivariable: bool, cis: bool
) -> tuple[M, ...]:
    known = _with_target_forms(registered)
    suited = [m for m in known.values() if m.multivariable == multivariable and m.region <= cis]
    picked: dict[str, M] = {}
    if names is None or any(name.startswith("+") for name in listed(names)):
        picked = {m.name: m for m in suited if m.default and m.region == cis}
    if "all" in listed(names):
        picked = {m.name: m for m in suited if m.name in registered or m.default}
    for name in (name.removeprefix("+") for name in listed(names) if name != "all"):
        if (method := registered.get(name.removesuffix(AT_TARGET))) is None:
            raise unknown_name(what, name, registered)
        _require_suited(
            method, [m.name for m in suited if m.name in registered], multivariable, cis
        )
        picked[name] = known.get(name) or at_target(method)
    return tuple(picked.values())


def _require_suited(method: Method, suited: Sequence[str], multivariable: bool, cis: bool) -> None:
    if method.multivariable and not multivariable:
        raise InputError(f"{method.name} analyses several traits at once. Add --multivariable.")
    if multivariable and not method.multivariable:
        raise InputError(
            f"{method.name} takes one trait at a time, so it cannot run with --multivariable. "
            f"Choose from: {', '.join(suited)}."
        )
    if method.ld and not cis:
        raise InputError(
            f"{method.name} needs the SNPs' LD. Add --cis, and --ld-panel or --ld-matrix."
        )
