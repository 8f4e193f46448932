"""Keep an analysis to its regions: in the study that chooses the SNPs, or else in the table."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Final

import polars as pl

from mrwald.errors import InputError
from mrwald.harmonisation.builds import PANEL
from mrwald.harmonisation.sites import SITE, has_positions
from mrwald.ld.panels.panel import LDPanel, as_variants, look_up
from mrwald.ld.regional import require_few_enough
from mrwald.model.columns import VARIANT
from mrwald.model.notice import Notice
from mrwald.model.study import Query
from mrwald.pipeline.designs import Design
from mrwald.pipeline.protocol import Protocol
from mrwald.pipeline.scans import Scanner
from mrwald.reading.inputs import Input, StudyRows, describe_source
from mrwald.selection.regions import containing
from mrwald.selection.scope import Scope

# No file of one region is this large, even uncompressed.
_MOST_REGIONAL_BYTES: Final = 10_000_000
_NAME_A_REGION: Final = "Say which region to analyse, with --region or --gene."


def inputs_for(studies: Sequence[Input], *protocols: Protocol) -> tuple[Input, ...]:
    """Let studies do without signed effects, if every analysis is of a region and can use them."""
    may_lack_signs = all(
        one.command == "run"
        and one.settings.cis
        and not all(method.needs_signs for method in one.methods.methods)
        for one in protocols
    )
    return tuple(replace(study, needs_signs=not may_lack_signs) for study in studies)


def design_for(design: Design, protocol: Protocol) -> Design:
    """Return a design whose studies of the exposure are as `inputs_for` gives them."""
    if not protocol.settings.cis:
        return design
    exposures, targets = (inputs_for(part, protocol) for part in (design.exposures, design.targets))
    return replace(design, exposures=exposures, targets=targets)


def require_a_region(choosers: Sequence[Input], protocol: Protocol) -> None:
    """Refuse to take every SNP of a genome-wide file."""
    if protocol.settings.cis and protocol.selection.query.wants_all:
        for study in choosers:
            if (describe_source(study.source)["bytes"] or 0) > _MOST_REGIONAL_BYTES:
                raise InputError(f"--cis would take every SNP of {study.source}. {_NAME_A_REGION}")


def within_regions(
    choosers: Sequence[Input], scanned: Sequence[StudyRows], protocol: Protocol, scan: Scanner
) -> list[StudyRows]:
    """Return the candidates among the rows that were read for the regions."""
    if any(study.error for study in scanned):
        return list(scanned)
    try:
        protocol.selection.scope.check_builds(list(filter(is_placed, scanned)), ())
    except InputError as error:
        return [replace(study, error=str(error)) for study in scanned]
    narrowed = []
    for chooser, study in zip(choosers, scanned, strict=True):
        try:
            narrowed.append(_narrowed(chooser, study, protocol, scan))
        except InputError as error:
            narrowed.append(StudyRows.failed(study.label, str(error)))
    return narrowed


def without_excluded(study: StudyRows, protocol: Protocol) -> StudyRows:
    """Give its reason to each candidate of a study that lies in an excluded region."""
    if study.error or not (excluded := protocol.selection.scope.excluded) or not is_placed(study):
        return study
    verdicts = study.rows.select(Scope(excluded=excluded).on(study.build).verdicts())
    is_sound = pl.col("reason").is_null()
    judged = (pl.when(is_sound).then(new).otherwise(new.name).alias(new.name) for new in verdicts)
    return replace(study, rows=study.rows.with_columns(judged))


def in_regions(
    table: pl.DataFrame, choosers: Sequence[StudyRows], build: str | None, protocol: Protocol
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Split candidates that came without positions into those to keep and those to leave out."""
    scope = protocol.selection.scope
    if not protocol.selection.query.rsids:
        scope = Scope(excluded=() if all(map(is_placed, choosers)) else scope.excluded)
    sites = table
    if scope and not table.is_empty() and not has_positions(table):
        if not (panel := _placing_panel(protocol)):
            raise InputError(
                "No study gives positions, so regions cannot be applied. Add an --ld-panel, which "
                "places SNPs by their rsIDs."
            )
        sites, build = (
            as_variants(panel.locate(table).variants.with_columns(id=table["rsid"])),
            None,
        )
    verdicts = sites.select(scope.on(build).verdicts())
    is_kept = verdicts["reason"].is_null()
    return table.filter(is_kept), table.select(VARIANT).hstack(verdicts).filter(~is_kept)


def about_region_builds(
    placing: Sequence[StudyRows], others: Sequence[StudyRows], protocol: Protocol
) -> list[Notice]:
    """Warn if the regions may not be on these studies' build, and raise if they are not."""
    scope, placed = protocol.selection.scope, list(filter(is_placed, placing))
    if not placed and scope.depend_on_a_build:
        placed = _lenders(placing, others, protocol)
    return scope.check_builds(placed, others)


def record_regions(placing: Sequence[StudyRows], protocol: Protocol) -> dict[str, object]:
    """Return the regions as they were applied, for the record."""
    build = placing[0].build
    if not (scope := protocol.selection.scope.on(build)):
        return {}
    regions = {name: list(map(asdict, getattr(scope, name))) for name in ("included", "excluded")}
    return {"regions": {**regions, "studies": [study.label for study in placing], "build": build}}


def is_placed(study: StudyRows) -> bool:
    """Say whether a study's file has positions, even if no row of it was wanted."""
    return set(SITE) <= set(study.provenance.get("columns", ()))


def _placing_panel(protocol: Protocol) -> LDPanel | None:
    """Return the panel that gives positions to rsIDs."""
    return next(iter(protocol.ld.panels.values()), None)


def _lenders(
    unplaced: Sequence[StudyRows], others: Sequence[StudyRows], protocol: Protocol
) -> list[StudyRows]:
    """Return the study or panel whose positions stand in for those that these studies lack."""
    rules, placed = protocol.selection, list(filter(is_placed, others))
    is_read_by_panel = bool(rules.scope.included and not rules.query.rsids)
    if (placed and not is_read_by_panel) or not (panel := _placing_panel(protocol)):
        return placed[:1]
    rsids = pl.concat(study.rows["rsid"] for study in unplaced)
    return [StudyRows(PANEL, as_variants(look_up(panel, rsids=rsids)))]


def _narrowed(chooser: Input, study: StudyRows, protocol: Protocol, scan: Scanner) -> StudyRows:
    rules, cis = protocol.selection, protocol.settings.cis
    regions = rules.scope.on(study.build).included
    if regions:
        if is_placed(study):
            study = replace(study, rows=study.rows.filter(containing(regions).is_not_null()))
        else:
            study = _by_rsid(chooser, protocol, scan)
        if study.rows.is_empty() and not study.error:
            raise InputError(
                f"{chooser.source} has no SNP in {' or '.join(map(str, regions))}. Check the "
                "chromosome, and that the positions are on that study's genome build."
            )
        if not cis:
            study = study.matching(Query(max_p=rules.threshold))
    if cis:
        usable = without_excluded(study, protocol).rows.filter(pl.col("reason").is_null())
        if usable["chromosome"].drop_nulls().n_unique() > 1:
            raise InputError(f"{chooser.source} covers several chromosomes. {_NAME_A_REGION}")
        require_few_enough(usable.height, f"The region in {chooser.source}")
    return study


def _by_rsid(chooser: Input, protocol: Protocol, scan: Scanner) -> StudyRows:
    """Read a study that has no positions for the rsIDs that a panel has in the regions."""
    if not (panel := _placing_panel(protocol)):
        raise InputError(
            f"{chooser.source} has no positions, so no region can be found in it. Add an "
            "--ld-panel on the region's genome build, or list the region's SNPs with --snps."
        )
    spans = [region.span for region in protocol.selection.scope.included]
    rsids = frozenset(
        as_variants(look_up(panel, spans=spans, every_name=True))["rsid"].drop_nulls()
    )
    (study,) = scan([(chooser, Query(rsids=rsids, columns=protocol.columns))])
    return study
