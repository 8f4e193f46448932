"""One study's associations, and the identity of the SNPs that they belong to."""

from collections.abc import Iterable, Mapping
from copy import copy
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from mrwald.errors import InputError
from mrwald.model.columns import MEASURES

Floats: TypeAlias = NDArray[np.float64]
Lead: TypeAlias = tuple[str, float]


def per_snp(values: ArrayLike, size: int, dtype: DTypeLike | None = np.float64) -> NDArray[Any]:
    """Return a read-only copy, so that one method cannot change what the next one sees."""
    array = np.array(values, dtype=dtype)
    if array.shape != (size,):
        raise InputError(f"Expected one value for each of {size} SNPs, got shape {array.shape}.")
    array.flags.writeable = False
    return array


def numbers_or_nan(values: ArrayLike | None, size: int) -> Floats:
    """Return one read-only number for each SNP, or NaN for each."""
    return per_snp(np.full(size, np.nan) if values is None else values, size)


class Effects:
    """One study's associations, one entry per SNP, as read-only float arrays.

    `beta` and `se` are finite and `se` is positive, except that in a pooled or multivariable
    analysis both are NaN where an exposure study lacks the SNP. `p`, `eaf` and `n` are NaN where
    unknown.

    Attributes
    ----------
    extra
        The further columns that the method declared, by name and as the file wrote them: floats
        if every value is a number, and otherwise text. A value that is missing is NaN or "".
    ld
        The correlations between the SNPs in this study's population, signed for the effect
        alleles. It is None unless the analysis has an LD panel or matrix for that population.
    scale
        `log_odds`, `log_hazard` or `linear`, where the study's effect scale is known.
    case_share
        The share of its people who are cases, where the trait is binary and that is known.
    is_signed
        If not, the study gave no direction of effect, and only the size of `beta` means anything.
        Only a diagnostic that declares `needs_signs=False` is given such a study.
    lost_lead
        In the analysis of a region, the name and the size of z-score of the study's strongest SNP
        there, if that is not among these SNPs.
    """

    def __init__(
        self,
        beta: ArrayLike,
        se: ArrayLike,
        *,
        p: ArrayLike | None = None,
        eaf: ArrayLike | None = None,
        n: ArrayLike | None = None,
        extra: Mapping[str, ArrayLike] | None = None,
        ld: ArrayLike | None = None,
        scale: str | None = None,
        case_share: float | None = None,
        is_signed: bool = True,
        lost_lead: Lead | None = None,
    ) -> None:
        size = np.size(beta)
        self.beta: Floats = per_snp(beta, size)
        self.se: Floats = per_snp(se, size)
        self.p = numbers_or_nan(p, size)
        self.eaf = numbers_or_nan(eaf, size)
        self.n = numbers_or_nan(n, size)
        self.extra: Mapping[str, NDArray[Any]] = {
            name: per_snp(values, size, None) for name, values in (extra or {}).items()
        }
        self.ld = None if ld is None else _correlations(ld, size)
        self.scale = scale
        self.case_share = case_share
        self.is_signed = is_signed
        self.lost_lead = lost_lead

    @property
    def variance_explained(self) -> Floats:
        """The share of the trait's variance that each SNP explains; NaN where `n` is unknown."""
        # F / (F + n - 2), in a form that holds when F overflows.
        with np.errstate(all="ignore"):
            return np.where(
                self.n > 3, 1 / (1 + (self.n - 2) * np.square(self.se / self.beta)), np.nan
            )

    def __repr__(self) -> str:
        return f"Effects(beta={self.beta.tolist()}, se={self.se.tolist()})"

    def _with_columns(self, names: Iterable[str]) -> "Effects":
        filled = copy(self)
        filled.extra = {**dict.fromkeys(names, numbers_or_nan(None, self.beta.size)), **self.extra}
        return filled

    def _take(self, index: NDArray[Any]) -> "Effects":
        taken = copy(self)
        vars(taken).update({name: _read_only(vars(self)[name][index]) for name in MEASURES})
        taken.extra = {name: _read_only(values[index]) for name, values in self.extra.items()}
        taken.ld = None if self.ld is None else _read_only(self.ld[np.ix_(index, index)])
        return taken

    def _flip(self, mask: NDArray[np.bool_]) -> "Effects":
        flipped, sign = copy(self), np.where(mask, -1.0, 1.0)
        flipped.beta = _read_only(sign * self.beta)
        flipped.eaf = _read_only(np.where(mask, 1 - self.eaf, self.eaf))
        flipped.ld = None if self.ld is None else _read_only(self.ld * sign * sign[:, None])
        return flipped


class Variants:
    """Which SNPs the effects belong to, as read-only arrays.

    `rsid`, `chromosome`, `effect_allele` and `other_allele` are "" where unknown, and `position`
    is 0.
    """

    def __init__(
        self,
        rsid: ArrayLike,
        *,
        chromosome: ArrayLike | None = None,
        position: ArrayLike | None = None,
        effect_allele: ArrayLike | None = None,
        other_allele: ArrayLike | None = None,
    ) -> None:
        size = np.size(rsid)

        def texts(values: ArrayLike | None) -> NDArray[np.object_]:
            # Not fixed-width strings: one long indel would set the width of every allele.
            return per_snp(np.full(size, "") if values is None else values, size, object)

        self.rsid, self.chromosome = texts(rsid), texts(chromosome)
        self.position: NDArray[np.int64] = per_snp(
            np.zeros(size) if position is None else position, size, np.int64
        )
        self.effect_allele, self.other_allele = texts(effect_allele), texts(other_allele)

    @property
    def name(self) -> NDArray[np.object_]:
        """Each SNP's rsID, or else its position as `1:1234`, or else its number as `row 3`."""
        rows = enumerate(zip(self.rsid, self.chromosome, self.position, strict=True), start=1)
        names = [rsid or (f"{name}:{at}" if at else f"row {i}") for i, (rsid, name, at) in rows]
        return per_snp(names, len(names), object)

    def _take(self, index: NDArray[Any]) -> "Variants":
        return Variants(
            self.rsid[index],
            chromosome=self.chromosome[index],
            position=self.position[index],
            effect_allele=self.effect_allele[index],
            other_allele=self.other_allele[index],
        )

    def _flip(self, mask: NDArray[np.bool_]) -> "Variants":
        return Variants(
            self.rsid,
            chromosome=self.chromosome,
            position=self.position,
            effect_allele=np.where(mask, self.other_allele, self.effect_allele),
            other_allele=np.where(mask, self.effect_allele, self.other_allele),
        )


def _correlations(ld: ArrayLike, size: int) -> Floats:
    # A region's matrix can take hundreds of megabytes, so a read-only one is shared, not copied.
    matrix = np.asarray(ld, dtype=np.float64)
    if matrix.shape != (size, size):
        raise InputError(f"Expected the LD of {size} SNPs, got a matrix of shape {matrix.shape}.")
    return _read_only(matrix.copy()) if matrix.flags.writeable else matrix


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
