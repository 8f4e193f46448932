"""Whether two studies' positions can be compared, as they are or once lifted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Final

import numpy as np
import polars as pl

from mrwald.harmonisation.alleles import Indices, is_null, relations, with_replaced
from mrwald.harmonisation.faults import stating
from mrwald.harmonisation.liftover import Chain, Liftover, chain_advice, lift
from mrwald.harmonisation.sites import (
    NOWHERE,
    SITE,
    equal_pairs,
    has_positions,
    site_keys,
    supplies,
)
from mrwald.model.notice import Notice, WarningKind
from mrwald.model.source import are_of_one_build
from mrwald.reading.inputs import StudyRows

PANEL: Final = "the LD panel"

# Fewer than this could all be indels, or slips.
_ENOUGH_SNPS: Final = 5
# Across builds a variant meets another with its alleles by chance: under 3% in the densest files.
_BEYOND_CHANCE_SHARE: Final = 0.2
_CHECK_POSITIONS: Final = (
    "Check each study's build and its column of positions with `mrwald inspect`."
)

DIFFERENT_BUILDS: Final = WarningKind(
    "different_builds",
    severity="warning",
    meaning="Two studies give positions on different genome builds, and no chain file reconciles "
    "them. Only variants that have an rsID in both can be matched. Where all do, this is a note.",
    remedy=chain_advice(),
)
BUILD_ASSUMED: Final = WarningKind(
    "build_assumed",
    severity="note",  # Across builds, too few variants match for a build to be assumed.
    meaning="Two studies share no rsID and do not both state a genome build. Their builds were "
    "judged by how many variants match by position and alleles.",
    remedy="State each study's build with `--set LABEL.build=BUILD`, such as GRCh37.",
)
BUILD_DOUBTFUL: Final = WarningKind(
    "build_doubtful",
    severity="warning",
    meaning="Two studies were matched by position on the genome builds that they state, but few "
    "variants were found. One of those builds may be wrong.",
    remedy="Check each study's build, and correct it with `--set LABEL.build=BUILD`.",
)
BUILD_UNKNOWN: Final = WarningKind(
    "build_unknown",
    severity="warning",
    meaning="Two studies share no rsID, and too few of their variants match by position for them "
    "to be on one genome build. Positions were not used.",
    remedy=f"They may be on different builds. {chain_advice()} If they are on one build, state it "
    "with `--set build=BUILD`, such as GRCh37.",
)


@dataclass(frozen=True)
class CommonBuild:
    """Our variants as their study would place them, or why that is not known.

    Attributes
    ----------
    variants
        With sites and alleles on their build; None if positions cannot be compared.
    evidence
        What decided it, as a clause.
    chain
        The chain that lifted them, if any did.
    placed_by
        The label of the study whose positions they were given.
    """

    variants: pl.DataFrame | None
    evidence: str
    notices: tuple[Notice, ...] = ()
    chain: Chain | None = None
    placed_by: str | None = None


def common_build(
    variants: pl.DataFrame,
    placements: Sequence[StudyRows],
    theirs: StudyRows,
    named: tuple[Indices, Indices],
    liftover: Liftover,
) -> CommonBuild:
    """Place our variants on their build, by the first study whose positions can be compared.

    Each placement has one study's sites for the variants, row for row. `named` gives the pairs
    of our rows and theirs that share an rsID.
    """
    if not placements or not supplies(theirs, "base_pair_location"):
        return CommonBuild(None, "one of them has no positions")
    refusals, found = [], None
    is_listed = ~(is_null(variants["rsid"]) & is_null(variants["effect_allele"]))
    for placement in placements:
        placed = replace(
            placement, rows=with_replaced(variants, map(placement.rows.get_column, SITE))
        )
        judged = _judge(placed, theirs, named, liftover)
        if judged.variants is None:
            refusals.append(judged)
            continue
        found = (
            _filled(found, judged.variants) if found else replace(judged, placed_by=placed.label)
        )
        if not (is_listed & is_null(placement.rows["base_pair_location"])).any():
            break
    return found or refusals[0]


def share_a_build(one: StudyRows, other: StudyRows) -> bool | None:
    """Say whether two studies place their rsIDs alike, or None if they share too few."""
    first, second = (
        study.rows["rsid", "base_pair_location"].drop_nulls() for study in (one, other)
    )
    shared = first.join(second, on="rsid")
    alike = (shared["base_pair_location"] == shared["base_pair_location_right"]).sum()
    return are_of_one_build(int(alike), shared.height) if shared.height >= _ENOUGH_SNPS else None


def _filled(found: CommonBuild, spare: pl.DataFrame) -> CommonBuild:
    assert found.variants is not None
    is_placed = found.variants["base_pair_location"].is_not_null()
    shared = (name for name in spare.columns if name in found.variants)
    columns = (found.variants[name].zip_with(is_placed, spare[name]) for name in shared)
    return replace(found, variants=found.variants.with_columns(columns))


def _judge(
    ours: StudyRows, theirs: StudyRows, named: tuple[Indices, Indices], liftover: Liftover
) -> CommonBuild:
    pair, builds = f"{ours.label} and {theirs.label}", (ours.build, theirs.build)
    stated = f"{pair} are on {' and '.join(dict.fromkeys(map(str, builds)))}"
    differ = all(builds) and ours.build != theirs.build
    chains: list[Chain | None] = [*([] if differ else [None]), *liftover.routes(*builds)]
    if not chains:
        return _refusal(ours, theirs, stated)

    their_keys = site_keys(theirs.rows)
    is_comparable = (site_keys(ours.rows)[named[0]] != NOWHERE) & (their_keys[named[1]] != NOWHERE)
    rows, their_sites = named[0][is_comparable], their_keys[named[1][is_comparable]]
    if len(rows):
        counts = []
        for chain in chains:
            variants = lift(ours.rows, chain) if chain else ours.rows
            sites = site_keys(variants)[rows]
            alike, shared = (sites == their_sites).sum(), (sites != NOWHERE).sum()
            counts.append(f"{alike} of {shared} shared rsIDs alike{_after(chain)}")
            if are_of_one_build(alike, shared):
                return CommonBuild(variants, f"{pair} place {counts[-1]}", chain=chain)
        if not all(builds) or len(rows) >= _ENOUGH_SNPS:
            return _refusal(ours, theirs, f"{pair} place only {', and '.join(counts)}", chains[-1])
    if all(builds):
        (chain,) = chains
        variants = lift(ours.rows, chain) if chain else ours.rows
        doubts = () if len(rows) else tuple(_doubts(ours, variants, theirs, stated, liftover))
        return CommonBuild(variants, stated, doubts, chain)
    if not has_positions(theirs.rows) and supplies(ours, "rsid") and supplies(theirs, "rsid"):
        return CommonBuild(None, f"{theirs.label} has none of the variants")
    return _judge_by_alleles(ours, theirs, liftover)


def _refusal(
    ours: StudyRows, theirs: StudyRows, evidence: str, tried: Chain | None = None
) -> CommonBuild:
    unnamed = [study.label for study in (ours, theirs) if not supplies(study, "rsid")]
    if unnamed:
        finding = f"{evidence}, and {unnamed[-1]} has no rsIDs, so no variant can be matched."
    else:
        finding = f"{evidence}, so their variants are matched by rsID alone."
    remedy = chain_advice(ours.build, theirs.build)
    if tried or (ours.build and ours.build == theirs.build):
        remedy = _CHECK_POSITIONS
    # A panel only offers its positions. Nobody said that they were on the study's build.
    if ours.label == PANEL:
        return CommonBuild(None, evidence)
    notice = DIFFERENT_BUILDS(finding, remedy)
    is_harmless = not ours.rows["rsid"].has_nulls() and not unnamed and remedy != _CHECK_POSITIONS
    return CommonBuild(
        None, evidence, (replace(notice, severity="note") if is_harmless else notice,)
    )


def _judge_by_alleles(ours: StudyRows, theirs: StudyRows, liftover: Liftover) -> CommonBuild:
    chains = [None, *liftover.routes(ours.build, theirs.build)]
    options = [lift(ours.rows, chain) if chain else ours.rows for chain in chains]
    counts = [_matching_sites(variants, theirs.rows) for variants in options]
    total, best = _count_sites(ours.rows), int(np.argmax(counts))
    chain = chains[best]
    evidence = (
        f"{ours.label} and {theirs.label} share no rsID and do not both state a genome build; "
        f"{counts[0]} of {total} variants match by position and alleles"
    )
    if chains[1:] and (chain or counts[0] < _BEYOND_CHANCE_SHARE * total):
        evidence += f", and {max(counts[1:])} do{_after(chain) or ' once lifted'}"
    if counts[best] < _BEYOND_CHANCE_SHARE * total:
        remedy = _CHECK_POSITIONS if chains[1:] else None
        notice = BUILD_UNKNOWN(f"{evidence}, too few to trust positions.", remedy)
        return CommonBuild(None, evidence, (notice,))
    if PANEL in (ours.label, theirs.label):
        return CommonBuild(options[best], evidence, chain=chain)
    if chain:
        builds = (ours, chain.source), (theirs, chain.destination)
        flags = " ".join(stating(study, build=build) for study, build in builds)
        assumed = f"{ours.label} is taken to be on {chain.source} and {theirs.label} on "
        notice = BUILD_ASSUMED(
            f"{evidence}. So {assumed}{chain.destination}.", f"To confirm it, add `{flags}`."
        )
    else:
        notice = BUILD_ASSUMED(f"{evidence}, so one build is assumed.")
    return CommonBuild(options[best], evidence, (notice,), chain)


def _doubts(
    ours: StudyRows, placed: pl.DataFrame, theirs: StudyRows, stated: str, liftover: Liftover
) -> Iterator[Notice]:
    """Test stated builds that no rsID confirms. A sidecar or a `--set` can be wrong."""
    total, count = _count_sites(ours.rows), _matching_sites(placed, theirs.rows)
    enough = _BEYOND_CHANCE_SHARE * total
    if count >= enough or total < _ENOUGH_SNPS or not has_positions(theirs.rows):
        return
    finding = f"{stated}, but only {count} of {total} variants match by position and alleles"
    others = {" as they are": ours.rows}
    others |= {_after(chain): lift(ours.rows, chain) for chain in liftover.routes(None, None)}
    most, how = max((_matching_sites(rows, theirs.rows), how) for how, rows in others.items())
    if most >= enough:
        yield BUILD_DOUBTFUL(f"{finding}, while {most} do{how}.")
    elif not liftover.chains:  # With a chain, the study is now known merely to lack them.
        yield BUILD_DOUBTFUL(f"{finding}.")


def _count_sites(variants: pl.DataFrame) -> int:
    return len(np.setdiff1d(site_keys(variants), NOWHERE))


def _matching_sites(variants: pl.DataFrame, theirs: pl.DataFrame) -> int:
    """Count our sites at which they have a variant whose alleles fit."""
    keys = site_keys(variants)
    rows, their_rows = equal_pairs(keys, site_keys(theirs))
    no_alleles = (
        is_null(variants["effect_allele"])[rows] | is_null(theirs["effect_allele"])[their_rows]
    )
    fits = relations(variants, theirs, (rows, their_rows)).sign != 0
    return len(np.unique(keys[rows[fits | no_alleles]]))


def _after(chain: Chain | None) -> str:
    return f" once lifted from {chain.source} to {chain.destination}" if chain else ""
