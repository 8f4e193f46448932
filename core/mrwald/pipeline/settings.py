"""Settle everything a user asked for before any file is scanned."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from mrwald.errors import unknown_name
from mrwald.estimation.choice import MethodChoice, Names, choose_methods, group_options, listed
from mrwald.model.choices import CLUMP_KB, CLUMP_R2, DEFAULT_SEED, Palindromes
from mrwald.model.notice import Notice
from mrwald.plugins.manager import PluginManager
from mrwald.results.provenance import record_run
from mrwald.results.result import Result
from mrwald.results.tables import Tables, combine, general_warnings
from mrwald.selection.rules import SelectionRules, choose_selectors


@dataclass(frozen=True)
class Settings:
    """Checked settings, with the plugins that they name. They can be sent to a worker."""

    plugins: PluginManager
    methods: MethodChoice
    selection: SelectionRules
    palindromes: Palindromes
    as_given: Mapping[str, object]

    def used(self, *, selectors: bool = True) -> dict[str, Mapping[str, object]]:
        """Return the options of each plugin that will run, by its name."""
        methods = (*self.methods.estimators, *self.methods.diagnostics)
        chain = self.selection.chain if selectors else ()
        return {selector.name: options for selector, options in chain} | {
            method.name: self.methods.options_of(method) for method in methods
        }

    def result(
        self,
        command: str,
        parts: Iterable[Tables],
        *,
        inputs: Iterable[Mapping[str, Any]],
        analyses: Iterable[Mapping[str, Any]],
    ) -> Result:
        """Return the tables of a run's analyses as one result, with its record."""
        selects = command != "estimate"
        used = self.used(selectors=selects)
        unused = [
            Notice("unused_option", f"Options were given for {name}, which was not asked to run.")
            for name in self.methods.options
            if name not in used
        ]
        shown = self.as_given if selects else {k: self.as_given[k] for k in _METHOD_SETTINGS}
        provenance = record_run(
            command,
            shown,
            seed=self.methods.seed,
            used=used,
            plugins=self.plugins,
            inputs=inputs,
            analyses=analyses,
        )
        general = general_warnings([*self.plugins.warnings, *unused])
        return Result(**combine([general, *parts]), provenance=provenance)


_METHOD_SETTINGS = ("methods", "diagnostics", "options")


def settle(
    plugins: PluginManager | None,
    *,
    snps: str | os.PathLike[str] | Iterable[str] | None = None,
    p_threshold: float | None = None,
    ld_panel: str | os.PathLike[str] | None = None,
    clump_r2: float = CLUMP_R2,
    clump_kb: float = CLUMP_KB,
    no_clump: bool = False,
    selectors: Names = None,
    palindromes: Palindromes = "auto",
    methods: Names = None,
    diagnostics: Names = None,
    options: Mapping[str, object] | None = None,
    seed: int = DEFAULT_SEED,
) -> Settings:
    """Return the settings, or say which one is wrong. `mrwald.run` describes them."""
    plugins = plugins or PluginManager()
    if palindromes not in get_args(Palindromes):
        raise unknown_name("palindrome policy", str(palindromes), get_args(Palindromes))
    grouped = group_options(options, plugins)
    choice = choose_methods(plugins, grouped, methods=methods, diagnostics=diagnostics, seed=seed)
    selection = choose_selectors(
        plugins,
        grouped,
        snps=snps,
        p_threshold=p_threshold,
        ld_panel=ld_panel,
        clump_r2=clump_r2,
        clump_kb=clump_kb,
        no_clump=no_clump,
        selectors=listed(selectors),
    )
    as_given = {
        "snps": sorted(selection.query.rsids) if selection.query.rsids else None,
        "p_threshold": selection.query.max_p or p_threshold,
        "ld_panel": ld_panel,
        "clump_r2": clump_r2,
        "clump_kb": clump_kb,
        "no_clump": no_clump,
        "selectors": listed(selectors),
        "palindromes": palindromes,
        "methods": [method.name for method in choice.estimators],
        "diagnostics": [method.name for method in choice.diagnostics],
        "options": grouped,
    }
    return Settings(plugins, choice, selection, palindromes, as_given)
