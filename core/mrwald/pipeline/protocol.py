"""The protocol of an analysis: its settings, and the plugins and files that they name."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Final

from mrwald.downloads.cache import Kind, fetched_chains, resolve
from mrwald.errors import InputError
from mrwald.estimation.choice import MethodChoice, choose_methods, group_options
from mrwald.ld.sources import LDSources
from mrwald.ld_scores.score_files import LDScores
from mrwald.model.notice import Notice, WarningKind
from mrwald.output.summary_table import OWN_HITS, TWO_SAMPLE, WITHIN
from mrwald.plugins.component import Component, option_specs
from mrwald.plugins.manager import PluginManager, given_or_installed
from mrwald.plugins.method import declared_name
from mrwald.selection.rules import SelectionRules, choose_selectors
from mrwald.settings.declarations import SETTINGS, Settings
from mrwald.settings.kinds import Command

UNUSED_OPTION = WarningKind(
    "unused_option",
    severity="warning",
    meaning="An option was given for a plugin that did not run, so it had no effect.",
    remedy="Ask for that plugin, or leave the option out.",
)
UNUSED_CLUMP_SETTING = WarningKind(
    "unused_clump_setting",
    severity="warning",
    meaning="--clump-r2 or --clump-kb was given, but the SNPs were not clumped in that way.",
    remedy="Add --ld-panel to clump by LD, or leave the setting out.",
)
_FETCHED: Final[Mapping[str, Kind]] = {"ld_panel": "panel", "chain": "chain", "ld_scores": "scores"}
# These may name a prefix or a trait rather than one file, so their own modules look for them.
_NOT_PLAIN_FILES: Final = ("ld_panel", "snps", "ld_scores")


@dataclass(frozen=True)
class Protocol:
    """Everything that is settled before any file is scanned. It can be sent to a worker."""

    command: Command
    settings: Settings
    plugins: PluginManager
    methods: MethodChoice
    selection: SelectionRules
    ld: LDSources
    ld_scores: Mapping[str, LDScores]

    @property
    def used(self) -> list[tuple[Component, Mapping[str, object]]]:
        """Each plugin that will run, with the options that it was given."""
        selectors = self.selection.chain if self.command != "estimate" else ()
        methods = self.methods.methods if self.command in ("run", "estimate") else ()
        return [*selectors, *((method, self.methods.options_of(method)) for method in methods)]

    @property
    def columns(self) -> frozenset[str]:
        """The further columns of the studies that those plugins read."""
        return frozenset(name for plugin, _ in self.used for name in getattr(plugin, "columns", ()))

    @property
    def files(self) -> list[Path]:
        """Every file that the settings name or the selectors declare."""
        scores = (file for scores in self.ld_scores.values() for file in scores.files)
        listed = [p for name, p in self.settings.paths if name == "snps" and p.is_file()]
        named = [*_plain_files(self.settings), *listed, *self.ld.files, *scores]
        return list(dict.fromkeys([*named, *self.selection.files]))

    @property
    def notices(self) -> list[Notice]:
        """The warnings about the plugins and their options."""
        used = {name for plugin, _ in self.used for name in (plugin.name, declared_name(plugin))}
        return [
            *self.plugins.warnings,
            *(
                UNUSED_OPTION(f"Options were given for {name}, which was not asked to run.")
                for name in self.methods.options
                if name not in used
            ),
            *self._about_unused_clumping(),
        ]

    def _about_unused_clumping(self) -> Iterator[Notice]:
        settings = self.settings
        switch = "--cis" if settings.cis else "--no-clump" if settings.no_clump else None
        is_pruned = any(_prunes(plugin) for plugin, _ in self.used)
        for name in ("clump_r2", "clump_kb"):
            flag = SETTINGS[name].flag
            if name not in settings.stated or (name == "clump_r2" and is_pruned):
                continue
            if switch:
                yield UNUSED_CLUMP_SETTING(f"{flag} has no effect with {switch}.", "Leave it out.")
            elif name == "clump_r2" and not settings.ld_panel:
                yield UNUSED_CLUMP_SETTING(
                    f"{flag} needs an LD panel, so clumping was by distance."
                )

    def for_design(self, design: str | None) -> "Protocol":
        """Return the protocol with the methods that suit one design of a plan with populations."""
        choice = self.methods
        if design == OWN_HITS:
            suited = tuple(method for method in choice.estimators if method.corrects_overlap)
            dropped = {method.name for method in choice.methods} - {one.name for one in suited}
            choice = replace(
                choice,
                estimators=suited,
                diagnostics=(),
                options={name: own for name, own in choice.options.items() if name not in dropped},
                primary=None if choice.primary in dropped else choice.primary,
            )
        elif design in (WITHIN, TWO_SAMPLE):
            chosen = choice.registered.get(choice.primary or "")
            if chosen and "target_exposure" in chosen.roles:
                choice = replace(choice, primary=None)
        return self if choice is self.methods else replace(self, methods=choice)

    def recorded(self) -> dict[str, object]:
        """Return the settings with their defaults filled in, for the record and fingerprints."""
        recorded = self.settings.recorded(self.command)
        filled_in = {
            **(self.selection.effective_settings if self.command != "estimate" else {}),
            "methods": [method.name for method in self.methods.estimators],
            "diagnostics": [method.name for method in self.methods.diagnostics],
            "options": self.methods.options,
        }
        return {name: filled_in.get(name, value) for name, value in recorded.items()}


def protocol_for(command: Command, settings: Settings, plugins: PluginManager | None) -> Protocol:
    """Return the protocol, or say which name or file in the settings is wrong."""
    plugins = given_or_installed(plugins)
    settings = settings.with_paths(lambda path, name: resolve(path, _FETCHED.get(name)))
    if command in SETTINGS["chain"].commands and not settings.chain:
        settings = replace(settings, chain=tuple(fetched_chains()) or None)
    grouped = group_options(settings.options, plugins)
    methods = choose_methods(
        plugins,
        grouped,
        methods=settings.methods,
        diagnostics=settings.diagnostics,
        seed=settings.seed,
        kind=settings.kind,
        primary=settings.primary,
    )
    methods = replace(methods, per=settings.units_per_effect)
    if command in ("run", "estimate") and not methods.estimators:
        raise InputError("There is no method to run. Name one; `mrwald plugins` lists them.")
    if settings.cis and settings.clump_r2 is not None:
        # Nothing is clumped, so the limit goes to the methods that prune for themselves.
        pruning = {declared_name(method) for method in methods.methods if _prunes(method)}
        limits = {name: {"r2": settings.clump_r2, **grouped.get(name, {})} for name in pruning}
        methods = replace(methods, options=grouped | limits)
    for method in methods.methods if command == "run" and not settings.cis else ():
        if method.region:
            raise InputError(f"{method.name} takes every SNP of one region. Add --cis.")
    _require_files(_plain_files(settings))
    ld = LDSources.open(settings.ld_panel or {}, settings.ld_matrix or {})
    chooses = settings
    if command == "estimate":
        excluded = {name: getattr(settings, name) for name in ("exclude_region", "exclude_snps")}
        chooses = Settings(no_clump=True, **excluded)
    selection = choose_selectors(plugins, grouped, chooses)
    _require_files(iter(selection.files))
    scores = {label: LDScores.open(path) for label, path in (settings.ld_scores or {}).items()}
    return Protocol(command, settings, plugins, methods, selection, ld, scores)


def _prunes(plugin: Component) -> bool:
    return getattr(plugin, "ld", False) and "r2" in option_specs(plugin)


def _plain_files(settings: Settings) -> Iterator[Path]:
    return (path for name, path in settings.paths if name not in _NOT_PLAIN_FILES)


def _require_files(paths: Iterator[Path]) -> None:
    for path in (path for path in paths if not path.exists()):
        raise InputError(f"{path}: no such file. Check the path and the working directory.")
