"""Stand a proxy in for each candidate that a study lacks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Final

import numpy as np
import polars as pl

from mrwald.harmonisation.alignment import align
from mrwald.harmonisation.builds import PANEL
from mrwald.harmonisation.liftover import Liftover
from mrwald.harmonisation.sites import SITE
from mrwald.ld.ancestry import about_ancestry
from mrwald.ld.panels.panel import LDPanel, as_variants, look_up
from mrwald.ld.panels.records import frequencies, standardised
from mrwald.model.choices import Palindromes
from mrwald.model.columns import VARIANT
from mrwald.model.notice import Notice, WarningKind
from mrwald.model.study_keys import StudyKeys
from mrwald.reading.inputs import StudyRows
from mrwald.reading.rows import standardise
from mrwald.reading.screening import judge

WINDOW: Final = 500_000
"""How far a proxy may lie from the SNP that it stands for, in bases."""

_MOST_AT_ONCE: Final = 1000
_PAIR_SCHEMA: Final = pl.Schema({"snp": pl.Int64(), "proxy": pl.Int64(), "r": pl.Float64()})


@dataclass(frozen=True)
class Proxies:
    """The proxies of some candidates in one population.

    Attributes
    ----------
    variants
        The candidates and their proxies, with the panel's positions, alleles and frequencies.
    pairs
        The row numbers of a `snp` and a `proxy` there, and `r` between their effect alleles. A
        SNP's best proxy comes first: the one with the highest r², and then the nearest.
    """

    panel: LDPanel
    variants: pl.DataFrame
    pairs: pl.DataFrame


def find_proxies(candidates: pl.DataFrame, panel: LDPanel, min_r2: float) -> Proxies:
    """Return every variant near a candidate whose genotypes have at least this r² with its own."""
    candidates = candidates.select(VARIANT).unique().sort(VARIANT)
    located = panel.locate(candidates).variants.with_columns(candidates["rsid"])
    # The studies know a SNP by its own name, which may not be the panel's.
    snps = located.filter(pl.col("reason").is_null()).sort("rsid", nulls_last=True)
    snps = snps.unique("line", keep="first")
    sites = as_variants(snps.with_columns(id="rsid"))["chromosome", "base_pair_location"]
    near = look_up(panel, spans=[(name, at - WINDOW, at + WINDOW) for name, at in sites.rows()])
    near = near.join(snps.select("line", "rsid", is_snp=True), on="line", how="left")
    near = near.with_columns(id=pl.coalesce("rsid", "id")).sort("position", "line")
    by_chromosome = near.partition_by("panel_chromosome")
    found = (pairs for records in by_chromosome for pairs in _linked(records, panel, min_r2))
    pairs = pl.concat([_PAIR_SCHEMA.to_frame(), *found])
    used = near.filter(pl.col("line").is_in(pl.concat([pairs["snp"], pairs["proxy"]]).implode()))
    variants = as_variants(used).with_columns(
        effect_allele_frequency=frequencies(panel.genotypes(used))
    )
    rows = pairs.with_columns(
        pl.col("snp", "proxy").replace_strict(
            used["line"], pl.int_range(used.height, eager=True), return_dtype=pl.Int64
        )
    )
    distance = (used["position"].gather(rows["snp"]) - used["position"].gather(rows["proxy"])).abs()
    best_first = rows.sort("snp", -(pl.col("r") ** 2).round(10), pl.lit(distance), "proxy")
    return Proxies(panel, variants.drop("line"), best_first)


def _linked(records: pl.DataFrame, panel: LDPanel, min_r2: float) -> Iterator[pl.DataFrame]:
    """Yield the linked pairs among one chromosome's records, a window of candidates at a time."""
    genotypes = panel.genotypes(records)
    lines, positions = records["line"].to_numpy(), records["position"].to_numpy()
    remaining = np.flatnonzero(records["is_snp"].fill_null(False))
    while remaining.size:
        count = np.searchsorted(positions[remaining], positions[remaining[0]] + WINDOW)
        snps, remaining = np.split(remaining, [min(int(count), _MOST_AT_ONCE)])
        start, stop = np.searchsorted(positions, positions[snps[[0, -1]]] + [-WINDOW, WINDOW + 1])
        scaled = standardised(genotypes[start:stop])
        r = scaled[snps - start] @ scaled.T
        rows, columns = np.nonzero(r**2 >= min_r2 * (1 - 1e-10))
        snp, proxy = snps[rows], columns + start
        is_near = (snp != proxy) & (np.abs(positions[snp] - positions[proxy]) <= WINDOW)
        pairs = {"snp": lines[snp], "proxy": lines[proxy], "r": r[rows, columns].clip(-1, 1)}
        yield pl.DataFrame(pairs, _PAIR_SCHEMA).filter(is_near)


PROXY: Final = "proxy"
PROXY_R2: Final = "proxy_r2"

SHARED_PROXY: Final = WarningKind(
    "shared_proxy",
    severity="warning",
    meaning="Two instruments take their effect from the same SNP of a study, so it counts twice.",
    remedy="Clump the instruments with a panel of that study's population, or drop one of them.",
)

# With any other reason the study has the SNP's effect, and only its alignment is in doubt.
_LACKING: Final = (
    "not_found",
    "allele_mismatch",
    "unusable_row",
    "missing_beta",
    "missing_standard_error",
    "invalid_standard_error",
)


def as_study(proxies: Proxies) -> StudyRows:
    """Return the candidates and their proxies as a study, for others to be looked up by."""
    return StudyRows(PANEL, judge(standardise(proxies.variants), needs_effects=False))


def with_proxies(
    studies: Sequence[StudyRows], proxies: Proxies, policy: Palindromes, liftover: Liftover
) -> tuple[list[StudyRows], list[Notice]]:
    """Return studies of one population, with a proxy's row for each SNP that any of them lacks.

    All of them take the same proxy, even one that has the SNP itself: the ratio of two effects
    is unbiased only if both are weakened by the same r.
    """
    reference = as_study(proxies)
    aligned = [align(reference, study, policy, liftover=liftover).rows for study in studies]
    lacks = np.any([rows["reason"].is_in(_LACKING).fill_null(False) for rows in aligned], axis=0)
    usable = np.all([rows["reason"].is_null() for rows in aligned], axis=0)
    pairs = proxies.pairs
    chosen = pairs.filter(lacks[pairs["snp"].to_numpy()] & usable[pairs["proxy"].to_numpy()])
    chosen = chosen.unique("snp", keep="first", maintain_order=True)
    if chosen.is_empty():
        return list(studies), []
    in_panel = proxies.variants["effect_allele_frequency"].to_numpy()
    notices = [
        notice
        for study, rows in zip(studies, aligned, strict=True)
        for notice in about_ancestry(
            study.label, rows["effect_allele_frequency"].to_numpy(), proxies.panel, in_panel
        )
    ]
    return [
        _substituted(study, rows, proxies.variants, chosen)
        for study, rows in zip(studies, aligned, strict=True)
    ], notices


def _substituted(
    study: StudyRows, aligned: pl.DataFrame, variants: pl.DataFrame, chosen: pl.DataFrame
) -> StudyRows:
    snps, effects, r = variants[chosen["snp"]], aligned[chosen["proxy"]], chosen["r"]
    # The new row is written as the study would have written it: on its strand and its build.
    alleles = snps.select("effect_allele", "other_allele")
    if (aligned["complemented"].mean() or 0) > 0.5:  # type: ignore[operator]
        turned = pl.all().str.replace_many([*"ACGT"], [*"TGCA"])
        is_snp = pl.all_horizontal(pl.all().str.len_bytes() == 1)
        alleles = alleles.select(pl.when(is_snp).then(turned).otherwise(pl.all()))
    same_place = aligned["base_pair_location"] == variants["base_pair_location"]
    sites = snps.select(pl.when(bool((same_place.mean() or 0) > 0.5)).then(pl.col(SITE)))  # type: ignore[operator]
    frequency = pl.col("effect_allele_frequency")
    name = pl.coalesce("rsid", pl.concat_str(SITE, separator=":"))
    rows = effects.with_columns(
        snps["rsid"],
        *sites,
        *alleles,
        pl.col("beta") * r.sign(),
        pl.when(r > 0).then(frequency).otherwise(1 - frequency),
        name.alias(f"extra:{PROXY}"),
        pl.lit((r**2).round(6).cast(pl.String)).alias(f"extra:{PROXY_R2}"),
    ).drop("row", "complemented")
    replaced = aligned["row"].gather(chosen["snp"]).drop_nulls()
    kept = study.rows.filter(~pl.int_range(pl.len()).is_in(replaced.cast(pl.Int64).implode()))
    return replace(study, rows=pl.concat([kept, rows], how="diagonal"))


def with_proxy_columns(table: pl.DataFrame) -> pl.DataFrame:
    """Return a harmonised table with the r² of its proxies as numbers."""
    return table.with_columns(pl.selectors.starts_with(f"{PROXY_R2}_").cast(pl.Float64))


def about_shared_proxies(instruments: pl.DataFrame) -> list[Notice]:
    """Warn if a proxy is also an instrument, or stands for two of them."""
    own = pl.coalesce("rsid", pl.concat_str(SITE, separator=":"))
    columns = (study.column(PROXY) for study in StudyKeys.in_table(instruments.columns))
    if not (proxied := [name for name in columns if name in instruments]):
        return []
    measured = instruments.select(pl.coalesce(name, own) for name in proxied)
    twice = sorted({snp for used in measured for snp in used.filter(used.is_duplicated())} - {None})
    if not twice:
        return []
    return [SHARED_PROXY(f"More than one instrument takes its effect from {', '.join(twice[:5])}.")]
