"""`mrwald.simulate`: how estimators do where the true effect is known."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Final, TypeAlias

import polars as pl

from mrwald.errors import InputError, PluginError, unknown_name
from mrwald.estimation.choice import (
    MethodChoice,
    Names,
    choose_methods,
    group_options,
    listed,
    suits,
)
from mrwald.model.arguments import require_progress
from mrwald.model.choices import DEFAULT_SEED, AnalysisKind
from mrwald.parallel.workers import open_workers
from mrwald.plugins.component import asks_for
from mrwald.plugins.manager import PluginManager, given_or_installed
from mrwald.plugins.method import AT_TARGET, Method, declared_name
from mrwald.simulation.replicates import (
    DIAGNOSTIC_SCHEMA,
    SCHEMA,
    Answer,
    Answers,
    Setting,
    fit_replicates,
    performance,
)
from mrwald.simulation.scenarios import (
    PUBLISHED,
    SCENARIOS,
    Link,
    LinkFunction,
    PaperScenario,
    as_link,
)

Links: TypeAlias = str | LinkFunction | Sequence[str | LinkFunction] | None

_REPLICATES_PER_PIECE: Final = 25


def simulate(
    *,
    scenarios: Names = None,
    links: Links = None,
    methods: Names = None,
    diagnostics: Names = None,
    options: Mapping[str, object] | None = None,
    replicates: int = 1000,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    plugins: PluginManager | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> pl.DataFrame:
    """Measure methods on simulated data: one row per scenario, link, exposure and method.

    `bias`, `rmse` and `ci_length` are percentages of the true effect, and `coverage` is in
    percent. Each has a `_mc_error`, its Monte Carlo standard error. Replicates in which a method
    gave no answer are left out of its figures, counted in `failures` and explained in `status`.
    A row does not depend on the number of workers, or on what else was simulated.

    Parameters
    ----------
    scenarios
        The paper's `i` (the default) to `v`; `realistic`, `unequal_precision`, `outliers`,
        `rare_variants`, `ancestries`, `few_snps`, `weak_first_stage`; with SNPs chosen by p-value,
        `selected`, `small_cohort`, `overlap`, `overlap_unstated`, `pooled_overlap`,
        `target_selection`, `target_selection_unstated`, `directional_pleiotropy`,
        `correlated_pleiotropy`; `multivariable` and `multivariable_outliers`, which have a row
        for each of three traits, in percent of the largest effect; a plugin's, such as `cis`;
        or `all`.
    links
        For the paper's scenarios, the map from a SNP's effect in the exposure study to its effect
        in the target: `identity` (the default), `shift`, `sine`, `all`, or a function of a NumPy
        array, as itself or as `module:function`.
    methods, options, seed, plugins
        As in `mrwald.run`.
    diagnostics
        Diagnostics to run as well; none by default. Each gets a row under its name in `method`,
        and the table gains three columns for them: the mean `statistic`, and the percentages of
        replicates that were `rejected` at p < 0.05 and that `warned`.
    replicates
        How many data sets to draw for each scenario and link.
    workers
        How many processes to use: one for each core by default, and 1 for this process alone.
    progress
        Called now and then with the name of the task and the fraction of it that is done.
    """
    _require_count("replicates", replicates, least=2)
    if workers is not None:
        _require_count("workers", workers, least=1)
    require_progress(progress)
    plugins = given_or_installed(plugins)
    settings = _settings(scenarios, links, plugins)
    choices = choose(plugins, settings, methods, diagnostics, options, seed)
    for setting in settings:
        if setting.kind not in choices and setting.name in listed(scenarios):
            raise InputError(
                f"None of the methods suits the scenario {setting.name}. Add one that does, or "
                "leave the scenario out."
            )
    suited = [setting for setting in settings if setting.kind in choices]
    return measure(suited, choices, replicates, workers, progress)


def choose(
    plugins: PluginManager,
    settings: Sequence[Setting],
    methods: Names,
    diagnostics: Names,
    options: Mapping[str, object] | None,
    seed: int,
) -> dict[AnalysisKind, MethodChoice]:
    """Return the methods for each kind of setting that has any, refusing what would go unused."""
    grouped, kinds = group_options(options, plugins), {setting.kind for setting in settings}

    def suited(names: Names, registered: Mapping[str, Method], kind: AnalysisKind) -> Iterator[str]:
        for name in listed(names):
            method = registered.get(name.removeprefix("+").removesuffix(AT_TARGET))
            if method and not any(suits(method, other) for other in kinds):
                needed = (
                    "multivariable"
                    if method.multivariable
                    else "cis"
                    if method.region
                    else "selected"
                )
                raise InputError(
                    f"{name} suits none of these scenarios. Add `--scenario {needed}`."
                )
            # An unknown name is left to be refused.
            if not method or (
                suits(method, kind) and (method.region == kind.region or len(kinds) == 1)
            ):
                yield name

    choices = {}
    for kind in sorted(kinds):
        named = None if methods is None else list(suited(methods, plugins.estimators, kind))
        tests = list(suited(diagnostics, plugins.diagnostics, kind))
        choice = choose_methods(
            plugins, grouped, methods=named, diagnostics=tests, seed=seed, kind=kind
        )
        # A worker needs only the methods that it runs, so no other plugin can fail to reach it.
        needs_all = any(asks_for(diagnostic, "estimators") for diagnostic in choice.diagnostics)
        if choice.methods:
            choices[kind] = choice if needs_all else replace(choice, registered={})
    if not choices:
        raise InputError("There is no method to run. Name one; `mrwald plugins` lists them.")
    running = [
        m for choice in choices.values() for m in (*choice.methods, *choice.registered.values())
    ]
    if unused := sorted(set(grouped) - {n for m in running for n in (m.name, declared_name(m))}):
        raise InputError(
            f"Options were given for {', '.join(unused)}, which will not run. Name it among the "
            "methods, or leave its options out."
        )
    return choices


def measure(
    settings: Sequence[Setting],
    choices: Mapping[AnalysisKind, MethodChoice],
    replicates: int,
    workers: int | None,
    progress: Callable[[str, float], None] | None = None,
) -> pl.DataFrame:
    """Return the table of `simulate` for any settings."""
    pieces = [
        (index, range(start, min(start + _REPLICATES_PER_PIECE, replicates)))
        for index in range(len(settings))
        for start in range(0, replicates, _REPLICATES_PER_PIECE)
    ]
    fitted: dict[int, Answers] = {}
    with open_workers(1 if len(pieces) == 1 else workers) as pool:
        for number, answers in pool(partial(_fit_piece, settings, choices), pieces):
            if answers is None:
                raise PluginError(
                    "A method or link brought a worker process down. Run with --workers 1 to see "
                    "the cause."
                )
            fitted[number] = answers
            if progress:
                progress("Simulating", len(fitted) / len(pieces))
    gathered: dict[tuple[int, str, str], list[Answer]] = defaultdict(list)
    for number, (index, _) in enumerate(pieces):
        for (exposure, method), some in fitted[number].items():
            gathered[index, exposure, method] += some
    rows = [
        {**settings[index].labels, "exposure": exposure, "method": method}
        | performance(answers, *settings[index].truth(exposure))
        for (index, exposure, method), answers in gathered.items()
    ]
    has_tests = any(choice.diagnostics for choice in choices.values())
    return pl.DataFrame(rows, schema={**SCHEMA, **(DIAGNOSTIC_SCHEMA if has_tests else {})})


def _fit_piece(
    settings: Sequence[Setting],
    choices: Mapping[AnalysisKind, MethodChoice],
    piece: tuple[int, range],
) -> Answers:
    index, replicates = piece
    return fit_replicates(settings[index], choices[settings[index].kind], replicates)


def _require_count(name: str, value: object, *, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more; got {value!r}.")


def _settings(scenarios: Names, links: Links, plugins: PluginManager) -> list[Setting]:
    names, known = listed(scenarios) or ["i"], {**SCENARIOS, **plugins.scenarios}
    for name in names:
        if name not in known and name != "all":
            raise unknown_name("scenario", name, [*known, "all"])
    chosen = known if "all" in names else {name: known[name] for name in names}
    linked = [name for name, scenario in chosen.items() if isinstance(scenario, PaperScenario)]
    if links and not linked:
        raise InputError("A link applies only to the scenarios i to v. Add one, or drop the link.")
    resolved = _links(links or "identity")
    return [
        Setting(name, scenario, link)
        for name, scenario in chosen.items()
        for link in (resolved if name in linked else [None])
    ]


def _links(links: str | LinkFunction | Sequence[str | LinkFunction]) -> list[Link]:
    given = links if isinstance(links, Sequence) and not isinstance(links, str) else [links]
    resolved: dict[str, Link] = {}
    for entry in given:
        for link in map(as_link, PUBLISHED if entry == "all" else [entry]):
            if resolved.setdefault(link.name, link) != link:
                raise InputError(f"Two links are called {link.name}. Give each its own name.")
    return list(resolved.values())
