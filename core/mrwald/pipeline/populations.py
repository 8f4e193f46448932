"""Each study's panel or matrix in one analysis, and what follows from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Final

import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis
from mrwald.estimation.arrays import exposure_roles
from mrwald.ld.independence import NEAR, STRICT_R2, UNDER_CIS, about_independence
from mrwald.ld.matrices import LDMatrix
from mrwald.ld.panels.panel import LDPanel
from mrwald.ld.sources import LDSource, LDSources, names_of, record_ld
from mrwald.model.effects import Floats
from mrwald.model.notice import Notice, WarningKind
from mrwald.pipeline.designs import Design
from mrwald.pipeline.protocol import Protocol
from mrwald.reading.inputs import Input
from mrwald.selection.rules import LD_CLUMP

CLUMPED_WITHOUT_PANEL: Final = WarningKind(
    "clumped_without_panel",
    severity="warning",
    meaning="LD panels were given, but none for the study that chose the SNPs, so they were "
    "clumped by distance.",
    remedy="Give that study a panel too, with --ld-panel LABEL=PANEL.",
)


@dataclass(frozen=True)
class Populations:
    """The `names_of` each study of one analysis. `exposures` is by the suffix of their columns."""

    choosers: Sequence[Sequence[str]]
    exposures: Mapping[str, Sequence[str]]
    target: Sequence[str]

    def clumping_panel(self, ld: LDSources) -> LDPanel | None:
        """Return the panel of the study that chose the SNPs, or the target's if several did."""
        panels = {ld.panel(names) for names in self.choosers}
        return panels.pop() if len(panels) == 1 else ld.panel(self.target)

    def sources(self, ld: LDSources) -> dict[str, LDSource]:
        """Return each exposure's source of signed LD, and the target pair's as `outcome`."""
        named = {**self.exposures, "outcome": self.target}
        return {role: source for role, names in named.items() if (source := ld.source(names))}

    def record(self, protocol: Protocol) -> dict[str, object]:
        """Return the panel or matrix that served each purpose, and how the SNPs were clumped."""
        ld, settings = protocol.ld, protocol.settings
        panel = self.clumping_panel(ld)
        steps = [selector.name for selector, _ in protocol.selection.steps(panel)]
        used: dict[str, LDSource | None] = {"clumping": panel if LD_CLUMP in steps else None}
        used |= (
            self.sources(ld)
            if settings.cis or settings.proxies
            else {"outcome": ld.panel(self.target)}
        )
        return {"selectors": steps, **record_ld(used)}


def require_populations(
    designs: Sequence[Design], outcomes: Sequence[Input], protocol: Protocol
) -> None:
    """Refuse panels and matrices that serve no study, or that leave one without what it needs."""
    ld, settings = protocol.ld, protocol.settings
    studies = [*(study for design in designs for study in design.inputs), *outcomes]
    ld.require_labels(name for study in studies for name in names_of(study.role, study.label))
    for design, outcome in ((design, outcome) for design in designs for outcome in outcomes):
        names = names_of("outcome", outcome.label, *(study.label for study in design.targets))
        if settings.proxies or _needs_ld(protocol):
            _require_target_ld(ld.source(names), outcome.label)
        if len(design.exposures) > 1 and _is_bare_matrix(ld.source(names)):
            raise InputError(
                "An LD matrix is signed for one table's effect alleles, but each exposure study "
                "has its own. Use --ld-panel, name the matrix's SNPs with their alleles as in "
                "rs1_A_G, or analyse one exposure study at a time."
            )


def with_populations(analyses: Sequence[Analysis], protocol: Protocol) -> list[Analysis]:
    """Return a harmonised table's analyses with their LD, and any doubt of their independence."""
    ld, found = protocol.ld, []
    for analysis in analyses:
        roles = exposure_roles(analysis.instruments).items()
        labels = {role: analysis.exposure if role == "exposure" else key for key, role in roles}
        exposures = {role: names_of("exposure", label) for role, label in labels.items()}
        found.append(Populations([], exposures, names_of("outcome", analysis.outcome)))
    ld.require_labels(
        n for one in found for ns in (one.target, *one.exposures.values()) for n in ns
    )

    def completed(analysis: Analysis, populations: Populations) -> Analysis:
        if ld:
            _require_target_ld(ld.source(populations.target), analysis.outcome)
        table, sources = analysis.instruments, populations.sources(ld)
        if analysis.is_cis or protocol.settings.cis:
            analysis = replace(analysis, is_cis=True, ld_sources=sources)
            dependence = [UNDER_CIS] if table.height > 1 else []
        else:
            # The SNPs are not clumped again, but a panel can show whether they are independent.
            panel = ld.panel(populations.target)
            sources = {"outcome": panel} if panel else {}
            dependence = about_independence(table, _weights(table), panel, None)
        return replace(analysis, dependence=tuple(dependence), selection=record_ld(sources))

    return list(map(completed, analyses, found))


def _needs_ld(protocol: Protocol) -> bool:
    """Without any LD, the methods that need it say so in their rows, and the others still run."""
    return bool(protocol.ld) and any(getattr(plugin, "ld", False) for plugin, _ in protocol.used)


def _require_target_ld(source: LDSource | None, outcome: str) -> None:
    """Refuse an analysis that has other studies' LD, but not the outcome's."""
    if source is None:
        raise InputError(
            f"No LD was given for the population of the outcome {outcome}, and another study's "
            "cannot stand in for it. Add --ld-panel outcome=PANEL."
        )


def about_dependence(
    instruments: pl.DataFrame, populations: Populations, protocol: Protocol
) -> list[Notice]:
    """Return the warnings for methods that take these instruments to be independent."""
    settings, rules = protocol.settings, protocol.selection
    if settings.cis:
        return [UNDER_CIS] if instruments.height > 1 else []
    clumped_on = populations.clumping_panel(protocol.ld)
    # Errors are correlated in the outcome's population, whichever panel the SNPs were clumped on.
    panel = protocol.ld.panel(populations.target) or clumped_on
    r2 = rules.allowed_r2(clumped_on)
    is_strict = r2 is not None and r2 <= STRICT_R2 and 1000 * settings.clump_kb >= NEAR
    if is_strict and panel is clumped_on:
        return []
    return about_independence(instruments, _weights(instruments), panel, r2)


def about_clumping(populations: Populations, protocol: Protocol) -> list[Notice]:
    """Warn where the user has given panels, and may think that clumping used one."""
    settings = protocol.settings
    if (
        not protocol.ld
        or settings.no_clump
        or settings.cis
        or populations.clumping_panel(protocol.ld)
    ):
        return []
    choosers = " and ".join(names[0] for names in populations.choosers)
    return [CLUMPED_WITHOUT_PANEL(f"There is no LD panel for {choosers}, which chose the SNPs.")]


def _weights(table: pl.DataFrame) -> Floats:
    if "se_outcome" not in table:
        return (table["beta"] / table["standard_error"]).fill_null(1).to_numpy()
    beta = pl.coalesce(f"beta_{role}" for role in exposure_roles(table).values())
    return table.select(beta / pl.col("se_outcome")).to_series().to_numpy()


def _is_bare_matrix(source: LDSource | None) -> bool:
    return isinstance(source, LDMatrix) and source.snps["effect_allele"].has_nulls()
