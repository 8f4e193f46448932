"""Read every study for the whole of a region, and find the strongest SNP that each has lost.

A study may be on another genome build than the region, or have no positions. Which of these holds
is not known until it has been read, so it is asked for the region in every form.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import polars as pl

from mrwald.estimation.lost_leads import strongest, with_lost_lead
from mrwald.harmonisation.alleles import ALLELES
from mrwald.harmonisation.bridge import Bridge
from mrwald.harmonisation.liftover import lift
from mrwald.harmonisation.sites import SITE, has_positions
from mrwald.ld.panels.panel import LDPanel, as_variants, look_up
from mrwald.model.study import Query
from mrwald.model.study_keys import StudyKey
from mrwald.pipeline.protocol import Protocol
from mrwald.reading.inputs import StudyRows
from mrwald.selection.regions import Region, containing

Span: TypeAlias = tuple[str, int, int]
# A chain sends the odd SNP far away, and no region is to be stretched after it.
_FURTHEST_FROM_MIDDLE = 10_000_000


def whole_region(chosen: Iterable[StudyRows], protocol: Protocol, bridge: Bridge) -> Query | None:
    """Ask for the SNPs of a --cis region that the studies which chose its candidates lack."""
    studies = [study for study in chosen if not study.error]
    if not protocol.settings.cis or protocol.selection.query.rsids or not studies:
        return None
    spans = {region.span for region in protocol.selection.scope.on(studies[0].build).included}
    for study in studies:
        variants = study.rows[[*SITE, *ALLELES]]
        chains = bridge.liftover.routes(None, None) if has_positions(variants) else ()
        for sites in (variants, *(lift(variants, chain) for chain in chains)):
            spans.update(region.span for region in _extent(sites))
    candidates = bridge.query(studies).rsids or frozenset()
    panels = dict.fromkeys(protocol.ld.panels.values())
    rsids = frozenset[str]().union(*(_among(candidates, panel, spans) for panel in panels))
    return Query(regions=frozenset(spans), rsids=rsids)


def with_lost_leads(
    table: pl.DataFrame,
    studies: Mapping[StudyKey, StudyRows],
    placements: Sequence[StudyRows],
    protocol: Protocol,
) -> pl.DataFrame:
    """Record each study's strongest SNP in the region, where a --cis analysis does not have it.

    `placements` has the sites that each study gives the candidates.
    """
    if not protocol.settings.cis or table.is_empty():
        return table
    for key, study in studies.items():
        if key.may_lack_snps:
            continue
        rows = study.rows
        # Most studies have their lead, which is quicker to see than where the region lies.
        if with_lost_lead(table, key, strongest(rows, "beta", "standard_error")) is table:
            continue
        sites = next((one.rows for one in placements if one.provenance is study.provenance), rows)
        rows = rows.filter(_is_in_region(study, sites, protocol))
        table = with_lost_lead(table, key, strongest(rows, "beta", "standard_error"))
    return table


def _is_in_region(study: StudyRows, sites: pl.DataFrame, protocol: Protocol) -> pl.Expr:
    """The region as it was given, if that holds the study's candidates, or else their extent."""
    scope, extent = protocol.selection.scope.on(study.build), _extent(sites)
    fitting = [
        region
        for region in scope.included
        for own in extent
        if region.chromosome == own.chromosome
        and region.first <= own.first <= own.last <= region.last
    ]
    is_inside = containing(fitting or extent).is_not_null() & containing(scope.excluded).is_null()
    # A row without a position was read for its rsID.
    return is_inside | pl.col("base_pair_location").is_null()


def _extent(rows: pl.DataFrame) -> list[Region]:
    """Return the stretch that these SNPs cover, unless none has a position."""
    if (sites := rows[SITE].drop_nulls()).is_empty():
        return []
    chromosome = sites["chromosome"].mode().sort()[0]
    places = sites["base_pair_location"].filter(sites["chromosome"] == chromosome).to_numpy()
    middle = np.sort(places)[places.size // 2]
    near = places[np.abs(places - middle) <= _FURTHEST_FROM_MIDDLE]
    return [Region(chromosome, int(near.min()), int(near.max()))]


def _among(candidates: frozenset[str], panel: LDPanel, spans: Iterable[Span]) -> list[str]:
    """Return the rsIDs that a panel has between the first of the candidates and the last."""
    variants = as_variants(look_up(panel, spans=spans)).drop_nulls("rsid")
    extent = _extent(variants.filter(pl.col("rsid").is_in(list(candidates))))
    return variants.filter(containing(extent).is_not_null())["rsid"].to_list()
