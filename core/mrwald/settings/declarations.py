"""The settings. Flags, plan keys, docstrings, the record and fingerprints all come from here."""

import inspect
import math
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Final, TypeVar, get_args

from mrwald.errors import InputError, unknown_name
from mrwald.model.choices import (
    CLUMP_KB,
    DEFAULT_SEED,
    EVERY_STUDY,
    AnalysisKind,
    Palindromes,
    SelectedOn,
)
from mrwald.settings.kinds import (
    ByLabel,
    Command,
    File,
    InMemory,
    Matrix,
    Number,
    Pairs,
    Setting,
    Several,
    SnpList,
    SnpOrFile,
    Switch,
    Text,
    declare,
)

F = TypeVar("F", bound=Callable[..., Any])

_SELECTION: Final[tuple[Command, ...]] = ("select", "harmonise", "run")
_HARMONISATION: Final[tuple[Command, ...]] = ("harmonise", "run")
_ESTIMATION: Final[tuple[Command, ...]] = ("run", "estimate")
_ONE_TRAIT: Final = ("multivariable",)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What a user asked for, each value checked by itself."""

    snps: Path | tuple[str, ...] | None = declare(
        SnpList(), _SELECTION, "Take the candidates from a list of rsIDs.", metavar="FILE"
    )
    p_threshold: float | None = declare(
        Number(0, 1, above_minimum=True),
        (*_SELECTION, "estimate"),
        "The largest p-value of a candidate: 5e-8 by default, and none for a list of SNPs. With "
        "--selected-on, the threshold that the SNPs were chosen at.",
        metavar="P",
    )
    region: tuple[str, ...] | None = declare(
        Several(Text()), _SELECTION, "Take candidates only from here.", metavar="CHR:START-END"
    )
    exclude_region: tuple[str, ...] | None = declare(
        Several(Text()),
        (*_SELECTION, "estimate"),
        "Leave out the SNPs here.",
        metavar="CHR:START-END|mhc",
    )
    exclude_snps: tuple[Path | str, ...] | None = declare(
        Several(SnpOrFile()),
        (*_SELECTION, "estimate"),
        "Leave out this SNP, or those that a file lists.",
        metavar="FILE|RSID",
    )
    gene: tuple[str, ...] | None = declare(
        Several(Text()),
        _SELECTION,
        "Take candidates only from this gene and its flanks.",
        metavar="NAME",
        needs=("annotation",),
    )
    annotation: Path | None = declare(
        File(), _SELECTION, "A GTF or BED file that locates genes.", metavar="FILE", needs=("gene",)
    )
    flank_kb: float = declare(
        Number(0),
        _SELECTION,
        "The kilobases to add on each side of a gene.",
        default=100.0,
        metavar="KB",
        needs=("gene",),
    )
    ld_panel: Mapping[str, Path] | None = declare(
        ByLabel(File()),
        (*_SELECTION, "estimate"),
        "A reference panel for LD (PLINK 1 or 2, VCF or BCF), for every study or for the one with "
        "this label or role. Without a panel, clumping is by distance.",
        metavar="[LABEL=]PANEL",
    )
    clump_r2: float | None = declare(
        Number(0, 1),
        _SELECTION,
        "A SNP gives way to a stronger one nearby if their r2 exceeds this: 0.001 by default.",
        metavar="R2",
    )
    clump_kb: float = declare(
        Number(0),
        _SELECTION,
        "The kilobases within which SNPs clump.",
        default=CLUMP_KB,
        metavar="KB",
    )
    no_clump: bool = declare(
        Switch(), _SELECTION, "Take the candidates to be independent.", default=False
    )
    selectors: tuple[str, ...] | None = declare(
        Several(Text()),
        _SELECTION,
        "A further selector plugin, applied before clumping.",
        metavar="NAME",
        singular="selector",
    )
    palindromes: Palindromes = declare(
        Text(get_args(Palindromes)),
        _HARMONISATION,
        "How to align A/T and C/G SNPs. auto decides for each pair of files.",
        default="auto",
    )
    chain: tuple[Path, ...] | None = declare(
        Several(File()),
        _SELECTION,
        "A liftover chain, to match positions across genome builds.",
        metavar="FILE",
    )
    proxies: bool = declare(
        Switch(),
        _HARMONISATION,
        "Replace a SNP that a study lacks by one in high LD with it.",
        default=False,
        needs=("ld_panel",),
        excludes=("cis",),
    )
    proxy_r2: float = declare(
        Number(0, 1, above_minimum=True),
        _HARMONISATION,
        "The least r2 between a SNP and its proxy.",
        default=0.8,
        metavar="R2",
        needs=("proxies",),
    )
    multivariable: bool = declare(
        Switch(),
        (*_HARMONISATION, "estimate"),
        "Estimate each trait's direct effect, given the others. Labels then name traits: "
        "TRAIT[:STUDY] for an exposure, and TRAIT for a target exposure.",
        default=False,
    )
    cis: bool = declare(
        Switch(),
        (*_HARMONISATION, "estimate"),
        "Keep a region's correlated SNPs, and use the methods that allow for LD.",
        default=False,
        excludes=_ONE_TRAIT,
    )
    ld_matrix: Mapping[str, Path | InMemory] | None = declare(
        ByLabel(Matrix()),
        _ESTIMATION,
        "Signed LD in place of a panel: a square table, or what PLINK writes. It implies --cis. "
        "Python also takes a labelled frame, or a pair of an array and its SNPs.",
        metavar="[LABEL=]FILE",
    )
    selected_on: SelectedOn | None = declare(
        Text(get_args(SelectedOn)),
        (*_HARMONISATION, "estimate"),
        "The study that a list, a selection study or a table took its SNPs' p-values from.",
        excludes=_ONE_TRAIT,
    )
    shared_samples: Mapping[str, float | str] | None = declare(
        ByLabel(Number(0, word="all")),
        _ESTIMATION,
        "How many people of the target cohort are also in an exposure study.",
        metavar="[LABEL=]N|all",
        excludes=("cis", *_ONE_TRAIT),
    )
    overlap_correlation: Mapping[str, float] | None = declare(
        ByLabel(Number(-1, 1)),
        _ESTIMATION,
        "Instead of --shared-samples: the correlation of an exposure study's sampling errors with "
        "the target exposure's, such as a cross-trait LD-score intercept.",
        metavar="[LABEL=]R",
        excludes=("cis", *_ONE_TRAIT),
    )
    outcome_correlation: float | None = declare(
        Number(-1, 1),
        _ESTIMATION,
        "The correlation of the target exposure's sampling errors with the outcome's. If both "
        "come from the same people, it is the correlation of the two traits.",
        metavar="R",
        excludes=_ONE_TRAIT,
    )
    ld_scores: Mapping[str, Path] | None = declare(
        ByLabel(File()),
        ("run",),
        "LD scores of the outcome's population, to measure the overlap and the outcome "
        "correlation from whole GWAS files.",
        metavar="[LABEL=]PATH",
        excludes=_ONE_TRAIT,
    )
    trait_correlations: Path | None = declare(
        File(),
        _ESTIMATION,
        "A square table of the correlations between the traits' sampling errors.",
        metavar="FILE",
        needs=("multivariable",),
    )
    methods: tuple[str, ...] | None = declare(
        Several(Text()),
        _ESTIMATION,
        "An estimator from `mrwald plugins`, or all, instead of the default set. +NAME adds to "
        "that set, and NAME@target fits a two-sample estimator to the target exposure.",
        metavar="NAME",
        singular="method",
    )
    primary: str | None = declare(
        Text(),
        _ESTIMATION,
        "The estimator whose answer is reported, in place of the one with the highest priority.",
        metavar="METHOD",
    )
    diagnostics: tuple[str, ...] | None = declare(
        Several(Text()),
        _ESTIMATION,
        "A diagnostic, or all, instead of the default set. +NAME and NAME@target work here too.",
        metavar="NAME",
        singular="diagnostic",
    )
    options: Mapping[str, object] | None = declare(
        Pairs(),
        (*_SELECTION, "estimate"),
        "A plugin's option, as `mrwald plugins` lists them.",
        metavar="METHOD.KEY=VALUE",
        singular="option",
    )
    seed: int = declare(
        Number(0, whole=True),
        _ESTIMATION,
        "The seed of all random draws.",
        default=DEFAULT_SEED,
        metavar="N",
    )
    trait: str | None = declare(
        Text(),
        _ESTIMATION,
        "What the exposure is called in sentences and figures.",
        metavar="NAME",
        excludes=_ONE_TRAIT,
    )
    unit: str | None = declare(
        Text(), _ESTIMATION, "The exposure's unit, such as SD or mmol/L.", metavar="TEXT"
    )
    per: float | str | None = declare(
        Number(0, above_minimum=True, word="doubling"),
        _ESTIMATION,
        "Report the effect per this many units of the exposure, or per doubling of its odds.",
        metavar="NUMBER|doubling",
        excludes=_ONE_TRAIT,
    )

    @property
    def units_per_effect(self) -> float:
        """How many of the exposure's own units an estimate is for."""
        return math.log(2) if self.per == "doubling" else float(self.per or 1)

    @property
    def kind(self) -> AnalysisKind:
        return AnalysisKind(self.multivariable, self.cis)

    def with_paths(self, change: Callable[[Path, str], Path]) -> "Settings":
        """Return the settings with each path changed. `change` is also told the setting's name."""

        def changed(name: str) -> Any:
            kind = SETTINGS[name].kind
            return kind.with_paths(getattr(self, name), lambda path: change(path, name))

        return replace(self, **{name: changed(name) for name in self.stated})

    @property
    def paths(self) -> list[tuple[str, Path]]:
        """Each path in the settings, with its setting's name."""
        found: list[tuple[str, Path]] = []

        def note(path: Path, name: str) -> Path:
            found.append((name, path))
            return path

        self.with_paths(note)
        return found

    @property
    def stated(self) -> list[str]:
        """The names of the settings that are not at their defaults."""
        return [name for name, item in SETTINGS.items() if getattr(self, name) != item.default]

    def recorded(self, command: Command) -> dict[str, object]:
        """Return the settings of a command, each in the form that a user would give it."""

        def as_given(value: object) -> object:
            has_no_label = isinstance(value, dict) and list(value) == [EVERY_STUDY]
            return value[EVERY_STUDY] if isinstance(value, dict) and has_no_label else value

        return {item.name: as_given(getattr(self, item.name)) for item in taken_by(command)}


SETTINGS: Final[Mapping[str, Setting]] = {
    item.name: Setting(name=item.name, default=item.default, **item.metadata)
    for item in fields(Settings)
}


def taken_by(command: Command) -> list[Setting]:
    """Return the settings of one command."""
    return [setting for setting in SETTINGS.values() if command in setting.commands]


def parse_settings(given: Mapping[str, object]) -> Settings:
    """Return the settings with these values, or say which is wrong or cannot take effect."""
    for name in given.keys() - SETTINGS.keys():
        raise unknown_name("setting", name, SETTINGS)
    settings = Settings(**{name: SETTINGS[name].parse(value) for name, value in given.items()})
    if settings.ld_matrix:
        settings = replace(settings, cis=True)
    stated = [name for name in settings.stated if getattr(settings, name) not in ((), {})]
    for setting in map(SETTINGS.__getitem__, stated):
        for other in (SETTINGS[name].flag for name in setting.needs if name not in stated):
            raise InputError(f"{setting.flag} works only with {other}. Add that, or leave it out.")
        for other in (SETTINGS[name].flag for name in setting.excludes if name in stated):
            raise InputError(
                f"{setting.flag} is not supported with {other}. Leave one of them out."
            )
    return settings


def settings_among(arguments: Mapping[str, object]) -> Settings:
    """Return the settings among a public function's arguments."""
    return parse_settings({name: value for name, value in arguments.items() if name in SETTINGS})


def output_path(out: object) -> Path | None:
    """Return a public function's `out` argument as a path."""
    try:
        return None if out is None else File().parse(out)
    except ValueError:
        raise InputError(f"out must be a path; got {out!r}.") from None


def describes_settings(function: F) -> F:
    """Add the help of each setting that a function takes to its docstring."""
    wrap = textwrap.TextWrapper(96, initial_indent=" " * 4, subsequent_indent=" " * 4).fill
    taken = (name for name in inspect.signature(function).parameters if name in SETTINGS)
    entries = [f"{name}\n{wrap(SETTINGS[name].help)}" for name in taken]
    own = inspect.cleandoc(function.__doc__ or "")
    function.__doc__ = "\n".join([own, "", "Other Parameters", "----------------", *entries])
    return function
