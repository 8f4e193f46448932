"""The correlations between a table's SNPs, signed for its effect alleles."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald.errors import InputError
from mrwald.harmonisation.alleles import relations
from mrwald.ld.matrices import LDMatrix
from mrwald.ld.panels.genotypes import frequencies, standardised
from mrwald.ld.panels.panel import LDPanel
from mrwald.ld.sources import LDSource
from mrwald.model.effects import Floats

Mask = NDArray[np.bool_]

# As in harmonisation: a frequency tells the strand only outside 0.42 to 0.58, and within 0.2.
_AMBIGUOUS_WITHIN: Final = 0.08
_FAR_APART: Final = 0.2
_RELIABLE_ERROR_RATE: Final = 0.05


@dataclass(frozen=True)
class SignedLD:
    """What one panel or matrix knows of a table's SNPs.

    Attributes
    ----------
    unknown
        Why a SNP's LD is unknown, or null.
    frequency
        The frequency of each effect allele in a panel, or NaN.
    matrix
        Given a mask of SNPs whose LD is known, returns their correlations, read-only.
    """

    unknown: pl.Series
    frequency: Floats
    matrix: Callable[[Mask], Floats]


def signed_ld(table: pl.DataFrame, source: LDSource, frequency: Floats) -> SignedLD:
    """Find a table's SNPs. `frequency` is their effect alleles' in that population, or NaN."""
    if isinstance(source, LDMatrix):
        return _from_matrix(table, source)
    if table["effect_allele"].null_count() == table.height:
        raise InputError(
            "The table has no effect_allele column, so a panel cannot tell the signs of its SNPs' "
            "correlations. Add the alleles, or give signed LD with --ld-matrix."
        )
    return _from_panel(table, source, frequency)


def _from_panel(table: pl.DataFrame, panel: LDPanel, frequency: Floats) -> SignedLD:
    located = panel.locate(table).variants
    is_found = located["reason"].is_null().to_numpy()
    genotypes = panel.genotypes(located.filter(is_found))
    counted = np.full(table.height, np.nan)
    counted[is_found] = frequencies(genotypes)
    theirs = located.select(effect_allele="allele_2", other_allele="allele_1")
    sign = _signs(table, theirs, frequency, counted)
    varies = (counted > 0) & (counted < 1)
    unknown = pl.coalesce(
        located["reason"],
        pl.when(~pl.lit(pl.Series(varies))).then(pl.lit("monomorphic_in_ld_panel")),
        pl.when(pl.Series(sign == 0)).then(pl.lit("unaligned_to_ld_panel")),
    )

    def matrix(snps: Mask) -> Floats:
        scaled = standardised(genotypes[snps[is_found]])
        scaled *= sign[snps, None]
        r = scaled @ scaled.T
        # Whatever a panel shows between chromosomes is noise, or its own structure.
        chromosomes = located["panel_chromosome"].filter(snps).rank("dense").to_numpy()
        if (chromosomes != 1).any():
            r[chromosomes[:, None] != chromosomes] = 0
        np.fill_diagonal(r, 1)
        return _read_only(np.clip(r, -1, 1, out=r))

    in_panel = np.where(varies & (sign != 0), np.where(sign > 0, counted, 1 - counted), np.nan)
    return SignedLD(pl.select(unknown).to_series(), in_panel, matrix)


def _from_matrix(table: pl.DataFrame, source: LDMatrix) -> SignedLD:
    snps = source.snps.with_row_index("place").with_columns(key=pl.col("rsid").str.to_lowercase())
    keys = table.select(key=pl.col("rsid").str.to_lowercase())
    theirs = keys.join(snps.unique("key", keep="none"), "key", "left", maintain_order="left")
    whole, place = source.correlations(), theirs["place"].fill_null(0).to_numpy()
    nothing = np.full(table.height, np.nan)
    is_bare = theirs["effect_allele"].is_null()
    sign = np.where(is_bare, 1, _signs(table, theirs, nothing, nothing))
    is_absent = theirs["place"].is_null() | pl.Series(np.isnan(whole.diagonal()[place]))
    unknown = (
        pl.when(is_absent)
        .then(pl.lit("not_in_ld_matrix"))
        # An rsID alone does not say which of a site's variants is meant.
        .when(pl.Series(sign == 0) | (is_bare & keys["key"].is_duplicated()))
        .then(pl.lit("unaligned_to_ld_matrix"))
    )

    def matrix(snps: Mask) -> Floats:
        r = whole[np.ix_(place[snps], place[snps])]
        r *= sign[snps]
        r *= sign[snps, None]
        return _read_only(r)

    return SignedLD(pl.select(unknown).to_series(), nothing, matrix)


def _signs(
    ours: pl.DataFrame, theirs: pl.DataFrame, own: Floats, other: Floats
) -> NDArray[np.int8]:
    """Return 1 where their effect allele is ours, -1 where it is our other one, and 0 if unknown.

    An A/T or C/G SNP follows the strand of the other SNPs if they all share one, unless its
    frequencies say otherwise. If they do not, its frequencies must decide.
    """
    letters = relations(ours, theirs)
    sign, palindromic = letters.sign.astype(np.int8), letters.palindromic
    by_letters = np.where(sign < 0, 1 - other, other)
    is_clear = np.minimum(np.abs(own - 0.5), np.abs(other - 0.5)) >= _AMBIGUOUS_WITHIN
    agrees = (
        is_clear & (np.abs(own - by_letters) <= _FAR_APART) & ((own > 0.5) == (by_letters > 0.5))
    )
    differs = is_clear & ((own > 0.5) != (by_letters > 0.5))
    is_snp = (theirs["effect_allele"] + theirs["other_allele"]).str.len_bytes().eq_missing(2)
    telling = (sign != 0) & ~palindromic & is_snp.to_numpy()
    # The minor allele's frequency, or another population's, misleads on ordinary SNPs too.
    is_reliable = differs[telling].sum() <= _RELIABLE_ERROR_RATE * is_clear[telling].sum()
    opposes = differs & (np.abs(1 - own - by_letters) <= _FAR_APART)
    by_frequency = is_reliable * (agrees.astype(np.int8) - opposes)
    strands = np.unique(letters.complemented[telling])
    if strands.size == 1:
        strand = -1 if strands[0] else 1
        turn = np.where(by_frequency == -strand, 0, strand)
    else:
        turn = by_frequency
    return np.where(palindromic, sign * turn, sign).astype(np.int8)


def _read_only(matrix: Floats) -> Floats:
    matrix.flags.writeable = False
    return matrix
