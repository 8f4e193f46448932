"""Which estimators and diagnostics a run uses, with which options."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Final, TypeVar

from mrwald.errors import InputError, unknown_name
from mrwald.model.choices import ORDINARY, AnalysisKind
from mrwald.model.columns import Role
from mrwald.model.notice import Notice, WarningKind
from mrwald.plugins.component import Component, option_specs, settle_options
from mrwald.plugins.estimators import Diagnostic, Estimator
from mrwald.plugins.hookspecs import PROJECT
from mrwald.plugins.manager import PluginManager, registrations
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

PRIMARY_REPLACED: Final = WarningKind(
    "primary_replaced",
    severity="warning",
    meaning="The estimate to report is not the one that you would expect. Either another package's "
    "estimator has a higher priority than mrwald's own, or that of --primary gave no answer.",
    remedy="Choose the estimate to report with --primary.",
)


@dataclass(frozen=True)
class MethodChoice:
    """The methods to run. One that was `named` gets a row even where it does not apply.

    `registered` has every estimator that a diagnostic may call, the `@target` forms included.
    `packages` says where each came from. Estimates are reported `per` this much exposure.
    """

    estimators: tuple[Estimator, ...]
    diagnostics: tuple[Diagnostic, ...]
    named: frozenset[str]
    options: Mapping[str, Mapping[str, object]]
    seed: int
    registered: Mapping[str, Estimator]
    primary: str | None = None
    packages: Mapping[str, str] = field(default_factory=dict, compare=False)
    per: float = 1.0
    stops_at_an_answer: bool = False

    @property
    def methods(self) -> tuple[Method, ...]:
        return (*self.estimators, *self.diagnostics)

    @cached_property
    def for_a_screen(self) -> "MethodChoice":
        """The same choice, for just the estimate to report and the cheap diagnostics."""
        return replace(
            self,
            estimators=tuple(sorted(self.estimators, key=self._rank)),
            diagnostics=tuple(method for method in self.diagnostics if method.cheap),
            stops_at_an_answer=True,
        )

    def _rank(self, method: Estimator) -> tuple[object, ...]:
        return method.name != self.primary, precedence(method)

    def options_of(self, method: Method) -> Mapping[str, object]:
        """Return a method's options. `NAME@target` has those of `NAME`, and then its own."""
        return {**self.options.get(declared_name(method), {}), **self.options.get(method.name, {})}

    def reported(self, answered: Sequence[Estimator]) -> Estimator | None:
        """Return the estimator to report, of those that gave an answer."""
        return min(answered, key=self._rank, default=None)

    def about_reported(self, answered: Sequence[Estimator]) -> Iterator[Notice]:
        """Say so if the estimate to report is neither the one asked for nor mrwald's own choice."""
        if not (reported := self.reported(answered)) or reported.name == self.primary:
            return
        own = self.reported([m for m in answered if self.packages[declared_name(m)] == PROJECT])
        if self.primary:
            finding = f"{self.primary} gave no answer, so {reported.name} is reported."
            yield PRIMARY_REPLACED(
                finding, "Check its `status`, and that it takes this many studies."
            )
        elif own and own is not reported:
            package = self.packages[declared_name(reported)]
            yield PRIMARY_REPLACED(
                f"{reported.name}, a plugin from {package}, is reported in place of mrwald's own "
                f"{own.name}, because it declares a higher priority.",
                f"Choose with `--primary {own.name}` or `--primary {reported.name}`.",
            )

    def pools(self, n_exposures: int, roles: Sequence[Role]) -> bool:
        """Say whether there is a pooled analysis to run."""
        return n_exposures > 1 and any(
            takes_exposures(method, n_exposures) and has_roles(method, roles)
            for method in self.estimators
        )


def precedence(method: Estimator) -> tuple[bool, bool, int, str]:
    """Sort by fitness to be reported: methods for LD first, and the `@target` forms last."""
    return not method.region, method.name.endswith(AT_TARGET), -method.priority, method.name


def choose_methods(
    plugins: PluginManager,
    options: Mapping[str, Mapping[str, object]],
    *,
    methods: Names,
    diagnostics: Names = None,
    seed: int,
    kind: AnalysisKind = ORDINARY,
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
        _pick("method", plugins.estimators, methods, kind),
        _pick("diagnostic", plugins.diagnostics, diagnostics, kind),
        frozenset(name.removeprefix("+") for name in (*listed(methods), *listed(diagnostics))),
        options,
        SETTINGS["seed"].parse(seed),
        _with_target_forms(plugins.estimators),
        primary,
        {
            e.offering.name: e.package
            for e in registrations(plugins)
            if e.offering.kind == "estimator"
        },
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
    what: str, registered: Mapping[str, M], names: Names, kind: AnalysisKind
) -> tuple[M, ...]:
    known = _with_target_forms(registered)
    suited = [m for m in known.values() if suits(m, kind)]
    picked: dict[str, M] = {}
    if names is None or any(name.startswith("+") for name in listed(names)):
        picked = {m.name: m for m in suited if m.default and m.region == kind.region}
    if "all" in listed(names):
        picked = {m.name: m for m in suited if m.name in registered or m.default}
    for name in (name.removeprefix("+") for name in listed(names) if name != "all"):
        if (method := registered.get(name.removesuffix(AT_TARGET))) is None:
            raise unknown_name(what, name, registered)
        _require_suited(method, [m.name for m in suited if m.name in registered], kind)
        picked[name] = known.get(name) or at_target(method)
    return tuple(picked.values())


def suits(method: Method, kind: AnalysisKind) -> bool:
    """Say whether a method can run in a kind of analysis."""
    return method.multivariable == kind.multivariable and method.region <= kind.region


def _require_suited(method: Method, suited: Sequence[str], kind: AnalysisKind) -> None:
    if method.multivariable and not kind.multivariable:
        raise InputError(f"{method.name} analyses several traits at once. Add --multivariable.")
    if kind.multivariable and not method.multivariable:
        raise InputError(
            f"{method.name} takes one trait at a time, so it cannot run with --multivariable. "
            f"Choose from: {', '.join(suited)}."
        )
    if method.ld and not kind.region:
        raise InputError(
            f"{method.name} needs the SNPs' LD. Add --cis, and --ld-panel or --ld-matrix."
        )
