"""Line up studies' z-scores with LD scores, or say why no regression can be made of them."""

from typing import Final

import polars as pl

from mrwald.errors import InputError
from mrwald.ld_scores.regression import Association
from mrwald.ld_scores.score_files import SITE_BITS, LDScores
from mrwald.model.effects import Floats
from mrwald.reading.inputs import StudyRows
from mrwald.reading.remedies import statements

# With fewer, the jackknife's 200 blocks are shorter than the reach of LD, and its errors too small.
FEWEST_SNPS: Final = 5_000
# A fifth of null SNPs have |z| below 0.25, and 4% still do at a mean chi-square of 25.
_NEAR_ZERO, _LEAST_NEAR_ZERO, _FEWEST_TO_JUDGE = 0.25, 0.01, 50
# An imputed GWAS has most SNPs with a score. On another build, a few in a hundred meet by chance.
_LEAST_PLACED: Final = 0.2


def scored(study: StudyRows, scores: LDScores) -> pl.DataFrame:
    """Return a study's SNPs that have a score, in genome order, each with its `row` among those.

    Raises `InputError` if they would give no regression, or a wrong one.
    """
    assert study.z_scores is not None
    key, source = study.z_scores.columns[0], study.provenance["source"]
    table = scores.table.with_row_index("row")
    snps = table.join(study.z_scores, on=key, maintain_order="left")
    near_zero = (snps["z"].abs() < _NEAR_ZERO).sum()
    if snps.height >= _FEWEST_TO_JUDGE and near_zero < _LEAST_NEAR_ZERO * snps.height:
        raise InputError(
            f"{source} seems to hold only top hits: {near_zero:,} of its {snps.height:,} SNPs with "
            f"an LD score have |z| below {_NEAR_ZERO}. LD-score regression needs the whole GWAS."
        )
    if key == "site":
        _require_one_build(source, snps, scores)
    if snps.height < FEWEST_SNPS:
        raise InputError(
            f"{source} has too few SNPs in common with the LD scores {scores.name}: "
            f"{snps.height:,}, where {FEWEST_SNPS:,} are needed. Give the whole GWAS, and not its "
            "top hits or one region."
        )
    if snps["n"].count() < max(FEWEST_SNPS, snps.height / 2):
        raise InputError(
            f"{source} gives no sample size for {snps['n'].null_count():,} of its {snps.height:,} "
            "SNPs with an LD score. State it with "
            f"`{statements({'sample_size': 'N'}, study.scope)}`."
        )
    return snps.select("row", "score", "z", "n", "is_transition").drop_nulls("n")


def _require_one_build(source: str, snps: pl.DataFrame, scores: LDScores) -> None:
    """Without rsIDs, a study on another build would be given other SNPs' scores."""
    chromosome = pl.col("site") // (1 << SITE_BITS)
    met = snps.select(chromosome.unique()).to_series()
    possible = scores.table.filter(chromosome.is_in(met.implode()) | met.is_empty()).height
    if snps.height < _LEAST_PLACED * possible:
        raise InputError(
            f"{source} was matched to the LD scores {scores.name} by position, for lack of rsIDs, "
            f"and has only {snps.height:,} of their {possible:,} SNPs. If it is a whole GWAS, the "
            "two are on different genome builds. Published scores are on GRCh37: lift the study "
            "with `mrwald convert --to-build GRCh37`, or give files with rsIDs."
        )


def association(snps: pl.DataFrame, suffix: str = "") -> Association:
    """Return the arrays of a study's scored SNPs."""
    return Association(*(snps[name + suffix].cast(pl.Float64).to_numpy() for name in "zn"))


def in_common(
    first: pl.DataFrame, second: pl.DataFrame, names: str
) -> tuple[Association, Association, Floats]:
    """Return two studies at the scored SNPs that both have with the same alleles."""
    both = first.join(second.drop("score"), on="row", maintain_order="left")
    both = both.filter((pl.col("is_transition") == pl.col("is_transition_right")).fill_null(True))
    if both.height < FEWEST_SNPS:
        raise InputError(
            f"{names} have too few SNPs in common: {both.height:,} with an LD score and the same "
            f"alleles, where {FEWEST_SNPS:,} are needed. Give the whole of each GWAS."
        )
    return association(both), association(both, "_right"), both["score"].to_numpy()
