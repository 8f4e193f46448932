"""Line up studies' z-scores with LD scores, or say why no regression can be made of them."""

from dataclasses import dataclass
from typing import Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald.errors import InputError
from mrwald.ld_scores.score_files import SITE_BITS, LDScores
from mrwald.ld_scores.score_regression import Association, Regressor
from mrwald.reading.inputs import StudyRows
from mrwald.reading.remedies import statements

# With fewer, the jackknife's 200 blocks are shorter than the reach of LD, and its errors too small.
FEWEST_SNPS: Final = 5_000
# A fifth of null SNPs have |z| below 0.25, and 4% still do at a mean chi-square of 25.
_NEAR_ZERO, _LEAST_NEAR_ZERO, _FEWEST_TO_JUDGE = 0.25, 0.01, 50
# An imputed GWAS has most SNPs with a score. On another build, a few in a hundred meet by chance.
_LEAST_PLACED: Final = 0.2


@dataclass(frozen=True)
class Scored:
    """A study at each SNP of a set of LD scores, with NaN for what it lacks."""

    source: str
    z: NDArray[np.float32]
    n: NDArray[np.float32]
    is_transition: NDArray[np.float32]
    ld: Regressor

    @property
    def is_usable(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.n)

    def at(self, snps: NDArray[np.bool_]) -> Association:
        return Association(self.z[snps].astype(np.float64), self.n[snps].astype(np.float64))


def scored(study: StudyRows, scores: LDScores) -> Scored:
    """Line a study up. Raise `InputError` if it would give no regression, or a wrong one."""
    assert study.z_scores is not None
    key, source = study.z_scores.columns[0], study.provenance["source"]
    ordered, own = scores.ordered_by(key), study.z_scores[key].to_numpy()
    places = own.searchsorted(wanted := ordered[key].to_numpy())
    is_found = np.append(own, -1)[places] == wanted
    snps, rows = study.z_scores[places[is_found]], ordered["row"].to_numpy()[is_found]
    _require_whole(study, snps, scores)
    z, n, is_transition = values = np.full((3, scores.table.height), np.nan, np.float32)
    values[:, rows] = snps.select(pl.col("z", "n", "is_transition").cast(pl.Float32)).to_numpy().T
    return Scored(
        source,
        z,
        n,
        is_transition,
        Regressor(*(c.to_numpy() for c in scores.table["score", "share"])),
    )


def _require_whole(study: StudyRows, snps: pl.DataFrame, scores: LDScores) -> None:
    source, near_zero = study.provenance["source"], (snps["z"].abs() < _NEAR_ZERO).sum()
    if snps.height >= _FEWEST_TO_JUDGE and near_zero < _LEAST_NEAR_ZERO * snps.height:
        raise InputError(
            f"{source} seems to hold only top hits: {near_zero:,} of its {snps.height:,} SNPs with "
            f"an LD score have |z| below {_NEAR_ZERO}. LD-score regression needs the whole GWAS."
        )
    if "site" in snps:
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


def in_common(first: Scored, second: Scored) -> tuple[Association, Association, Regressor]:
    """Return two studies and the scores, at the SNPs that both have with the same alleles."""
    both = first.is_usable & second.is_usable & (first.is_transition + second.is_transition != 1)
    if (count := np.count_nonzero(both)) < FEWEST_SNPS:
        raise InputError(
            f"{first.source} and {second.source} have too few SNPs in common: {count:,} with an LD "
            f"score and the same alleles, where {FEWEST_SNPS:,} are needed. Give the whole of each."
        )
    return first.at(both), second.at(both), first.ld.at(both)
