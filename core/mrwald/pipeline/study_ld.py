"""Each study's panel or matrix in one analysis, and what follows from them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, product
from pathlib import Path
from typing import Final, TypeAlias

import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis
from mrwald.ld.independence import NEAR, STRICT_R2, UNDER_CIS, about_independence
from mrwald.ld.matrices import LDMatrix
from mrwald.ld.panels.panel import LDPanel
from mrwald.ld.proxies import Proxies, find_proxies
from mrwald.ld.sources import LDSource, LDSources, record_ld
from mrwald.ld_scores.overlaps import require_scores
from mrwald.model.columns import VARIANT
from mrwald.model.notice import Notice, WarningKind, with_scope
from mrwald.model.study_keys import StudyKey, StudyKeys
from mrwald.pipeline.designs import Design
from mrwald.pipeline.protocol import Protocol
from mrwald.reading.inputs import Input, StudyRows
from mrwald.selection.rules import DISTANCE_CLUMP, LD_CLUMP

CLUMPED_WITHOUT_PANEL: Final = WarningKind(
    "clumped_without_panel",
    severity="warning",
    meaning="LD panels were given, but none for the study that chose the SNPs, so they were "
    "clumped by distance.",
    remedy="Give that study a panel too, with --ld-panel LABEL=PANEL.",
)


ProxiesByPanel: TypeAlias = Mapping[tuple[Path, ...], Proxies]


def require_ld(designs: Sequence[Design], outcomes: Sequence[Input], protocol: Protocol) -> None:
    """Refuse panels and matrices that serve no study, or that leave one without what it needs."""
    if protocol.ld_scores:
        targets = dict.fromkeys(tuple(study.key for study in d.targets) for d in designs)
        require_scores(protocol.ld_scores, [(o.key, *keys) for o in outcomes for keys in targets])
    if not (ld := protocol.ld):
        return  # The methods that need LD then say so in their rows, and the others still run.
    ld.require_named([study.key for study in chain(*(d.inputs for d in designs), outcomes)])
    is_needed = protocol.settings.proxies or any(getattr(p, "ld", False) for p, _ in protocol.used)
    for design, outcome in product(designs, outcomes):
        source = ld.source(outcome.key, *(study.key for study in design.targets))
        if is_needed:
            _require_target_ld(source, outcome.label)
        is_bare = isinstance(source, LDMatrix) and source.snps["effect_allele"].has_nulls()
        if is_bare and len(design.exposures) > 1:
            raise InputError(
                "An LD matrix is signed for one table's effect alleles, but each exposure study "
                "has its own. Use --ld-panel, name the matrix's SNPs with their alleles as in "
                "rs1_A_G, or analyse one exposure study at a time."
            )


def _require_target_ld(source: LDSource | None, outcome: str) -> None:
    if source is None:
        raise InputError(
            f"No LD was given for the population of the outcome {outcome}, and another study's "
            "cannot stand in for it. Add --ld-panel outcome=PANEL."
        )


def clumping_panel(
    choosers: Sequence[StudyKey], studies: StudyKeys, ld: LDSources
) -> LDPanel | None:
    """Return the panel of the study that chose the SNPs, or the target's if several did."""
    panels = {ld.panel(study) for study in choosers}
    return panels.pop() if len(panels) == 1 else ld.panel(*studies.target_pair)


def with_ld(analysis: Analysis, protocol: Protocol, choosers: Sequence[StudyKey] = ()) -> Analysis:
    """Return an analysis with its sources of LD, and any doubt that its SNPs are independent.

    A harmonised table has no `choosers`: its SNPs are not clumped again.
    """
    ld, settings, studies = protocol.ld, protocol.settings, analysis.studies
    is_region, target = analysis.is_cis or settings.cis, ld.panel(*studies.target_pair)
    if ld and not choosers:
        _require_target_ld(ld.source(*studies.target_pair), analysis.outcome)
    sources = ld.by_study(studies) if is_region or settings.proxies else {studies.outcome: target}
    clumped_on = clumping_panel(choosers, studies, ld) if choosers else None
    steps = [selector.name for selector, _ in protocol.selection.steps(clumped_on)]
    used = {"clumping": clumped_on if LD_CLUMP in steps else None}
    record = record_ld(used | {study.suffix: source for study, source in sources.items()})

    notices = list(analysis.notices)
    if ld and DISTANCE_CLUMP in steps:
        labels = " and ".join(study.label for study in choosers)
        notices.append(
            CLUMPED_WITHOUT_PANEL(f"There is no LD panel for {labels}, which chose the SNPs.")
        )
    if is_region:
        dependence = [UNDER_CIS] if analysis.instruments.height > 1 else []
    else:
        beta = pl.coalesce(study.column("beta") for study in studies.exposures)
        weights = beta / pl.col("se_outcome")
        dependence = about_dependence(analysis.instruments, weights, clumped_on, target, protocol)
    return replace(
        analysis,
        is_cis=is_region,
        ld_sources=ld.by_study(studies)
        if is_region and all(map(analysis.is_signed, studies))
        else {},
        notices=(*notices, *with_scope("correlation", dependence)),
        selection={**analysis.selection, **({"selectors": steps} if choosers else {}), **record},
    )


def about_dependence(
    instruments: pl.DataFrame,
    weights: pl.Expr,
    clumped_on: LDPanel | None,
    target: LDPanel | None,
    protocol: Protocol,
) -> list[Notice]:
    """Return the warnings for methods that take these instruments to be independent."""
    # Errors are correlated in the outcome's population, whichever panel the SNPs were clumped on.
    panel, r2 = target or clumped_on, protocol.selection.allowed_r2(clumped_on)
    is_strict = r2 is not None and r2 <= STRICT_R2 and 1000 * protocol.settings.clump_kb >= NEAR
    if is_strict and panel is clumped_on:
        return []
    return about_independence(instruments, weights, panel, r2)


def proxies_of(
    candidates: Iterable[StudyRows], complete: Iterable[StudyKey], protocol: Protocol
) -> ProxiesByPanel:
    """Search each panel for the candidates' proxies, so that one scan of a study finds them all.

    The `complete` studies have every candidate, so need none.
    """
    if not protocol.settings.proxies:
        return {}
    usable = pl.col("reason").is_null()
    variants = pl.concat(study.rows.filter(usable).select(VARIANT) for study in candidates)
    unneeded = {name for study in complete for name in (study.label, study.role)}
    panels = {panel for name, panel in protocol.ld.panels.items() if name not in unneeded}
    found = (find_proxies(variants, panel, protocol.settings.proxy_r2) for panel in panels)
    return {one.panel.files: _without_excluded(one, protocol) for one in found}


def _without_excluded(proxies: Proxies, protocol: Protocol) -> Proxies:
    """A SNP that the user left out must not come back as another's proxy."""
    verdicts, _ = protocol.selection.scope.judge_snps(proxies.variants)
    is_allowed = verdicts["reason"].is_null().gather(proxies.pairs["proxy"])
    return replace(proxies, pairs=proxies.pairs.filter(is_allowed))
