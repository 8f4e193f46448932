"""Compare a study's standard errors with its size, and with the spread of its effects.

SE * sqrt(2f(1 - f)n) is about the same for every SNP of a study. It is the trait's standard
deviation under a linear model, and 1 / sqrt(m(1 - m)) under a logistic one, with m the share of
cases. Here it is called the *implied SD*.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Final

import numpy as np
from numpy.typing import NDArray

from mrwald.model.notice import Notice, WarningKind
from mrwald.reading.checks.z_scores import SIGNIFICANT_Z, Floats, ZScores

STANDARD_ERRORS_IMPLAUSIBLE = WarningKind(
    "standard_errors_implausible",
    severity="warning",
    meaning="A study's standard errors do not suit its sample size, or its z-scores vary far less "
    "than chance alone would make them. Its models may not have converged.",
    remedy="Check the study at its source before you rely on a result from it.",
)
EFFECT_SCALE_UNKNOWN = WarningKind(
    "effect_scale_unknown",
    severity="note",
    meaning="An outcome may be binary, but nothing says whether its effects are log odds.",
    remedy="If they are log odds, add `--set LABEL.effect_scale=log_odds` to get odds ratios; if "
    "not, `--set LABEL.effect_scale=linear`.",
)

# Covariates shrink a standard error by less than this. Imputation, genomic control and cohorts
# that lack a SNP widen it. A linear model's implied SD is at most 0.5 and a logistic one's at
# least 2, so these limits never meet, and leave out the 1 of a standardised trait.
_NARROWER, _WIDER_LINEAR, _WIDER_LOGISTIC = 1.5, 1.5, 2.5
_FAR_WIDER: Final = 5
_TOO_SMALL_FOR_LOG_ODDS: Final = 0.7  # Even if n counts only the cases, the implied SD is 1.
_FEWEST_CASES: Final = 20  # Biobanks publish no disease with under 50.
_FEWEST_ROWS: Final = 10
_RARE: Final = 0.01  # Below this frequency, a few carriers decide a standard error.
_COMMON_HETEROZYGOSITY: Final = 0.45  # Of the quarter of SNPs with the smallest standard errors.
_BINS, _BIN_WIDTH = 3000, 0.02  # Of ln(implied SD).

_SMALL_Z: Final = (0.2, 0.001)
_CHANCE: Final = 1e-6
_FEWEST_LOCI, _MOST_LOCI = 5, 100
_LOCUS_WIDTH: Final = 1e6


class PrecisionCheck:
    """Keeps a histogram of implied SDs, and counts of small z-scores.

    `metadata` and `scale` are as in `Study`.
    """

    def __init__(self, metadata: Mapping[str, str | float], scale: str | None) -> None:
        cases, controls = (_number(metadata.get(name)) for name in ("cases", "controls"))
        self._size = cases + controls if cases and controls else 0
        self._variance = cases * controls / self._size**2 if self._size else 0
        self._scale, self._has_unit = scale, "unit" in metadata
        self._with_frequency, self._without = np.zeros((2, _BINS), np.int64)
        self._rows, self._small = 0, np.zeros(len(_SMALL_Z), np.int64)
        self._largest_z, self._largest_n = 0.0, 0.0
        self._loci: set[object] = set()

    def add(self, z: ZScores) -> None:
        """Take in rows."""
        frequency, n = (z.rows[name].to_numpy() for name in ("effect_allele_frequency", "n"))
        self._rows += len(n)
        self._small += [np.count_nonzero(z.of_effect < limit) for limit in _SMALL_Z]
        self._largest_z = max(self._largest_z, z.of_effect.max(initial=0))
        self._largest_n = np.fmax.reduce(n, initial=self._largest_n)
        # A column of n may hold an effective size, which is under the counts' sum. It is over it
        # if the counts are those of a meta-analysis's first rows, which few cohorts had.
        unit = z.se * np.sqrt(np.fmax(self._size or np.nan, n))
        is_common = np.abs(frequency - 0.5) <= 0.5 - _RARE
        self._with_frequency += _binned(
            (unit * np.sqrt(2 * frequency * (1 - frequency)))[is_common]
        )
        if self._size:
            self._without += _binned(unit[np.isnan(frequency)] * math.sqrt(_COMMON_HETEROZYGOSITY))
        if len(self._loci) < _MOST_LOCI:
            # SNPs in tight LD lie close together, and have about one minor allele frequency.
            place = z.rows["base_pair_location"].to_numpy() // _LOCUS_WIDTH
            locus = np.where(np.isnan(place), np.abs(frequency - 0.5).round(2), place)
            self._loci.update(np.where(np.isnan(locus), z.se, locus).tolist())

    @property
    def scale(self) -> str | None:
        """The stated scale, or else the one that case counts and standard errors settle."""
        if self._scale or not self._size or not (sd := self._implied_sd):
            return self._scale
        if 1 / _NARROWER <= sd * math.sqrt(self._variance) <= _WIDER_LOGISTIC:
            return "log_odds"
        return (
            "linear" if 1 / _NARROWER <= sd / math.sqrt(self._variance) <= _WIDER_LINEAR else None
        )

    def against_chance(self) -> Iterator[Notice]:
        """Warn if most z-scores are so near zero that not even null SNPs would be."""
        loci = min(len(self._loci), _MOST_LOCI)
        for limit, count in zip(_SMALL_Z, self._small, strict=True):
            share, due = count / max(self._rows, 1), math.erf(limit / math.sqrt(2))
            # Chernoff's bound on the chance of this share, with each locus as one draw.
            sides = ((share, due), (1 - share, 1 - due))
            chance = math.exp(-loci * sum(a * math.log(a / b) for a, b in sides if a))
            if loci >= _FEWEST_LOCI and share > 0.5 and chance < _CHANCE:
                yield STANDARD_ERRORS_IMPLAUSIBLE(
                    f"In {count:,} of the {self._rows:,} rows examined, beta / SE is within "
                    f"{limit:g} of zero, as it would be for {100 * due:.2g}% of SNPs with no "
                    "effect. The standard errors are far too large for the effects."
                )
                return

    def against_size(self) -> Iterator[Notice]:
        """Warn if the standard errors cannot be those of log odds, unless they need not be."""
        sd, n = self._implied_sd, self._size or self._largest_n
        if self._with_frequency.sum() < _FEWEST_ROWS or self.scale == "linear":
            return
        # A trait in small units has such errors too, but only it can have a significant SNP.
        has_few_cases = sd > 2 and n < _FEWEST_CASES * sd**2 and self._largest_z < SIGNIFICANT_Z
        as_linear = "If the effects are not log odds, add `--set LABEL.effect_scale=linear`."
        if self.scale and sd < _TOO_SMALL_FOR_LOG_ODDS:
            yield STANDARD_ERRORS_IMPLAUSIBLE(
                f"Its standard errors are {2 / sd:.2g} times smaller than log odds can have among "
                f"{n:,.0f} people, as when a disease is analysed by a linear model.",
                f"Check the sample size. {as_linear}",
            )
        elif self._size:
            if (excess := sd * math.sqrt(self._variance)) > _FAR_WIDER:
                yield STANDARD_ERRORS_IMPLAUSIBLE(
                    f"Its standard errors are {excess:,.0f} times those of log odds from its "
                    "numbers of cases and controls."
                )
        elif has_few_cases and (self.scale or not self._has_unit):
            yield STANDARD_ERRORS_IMPLAUSIBLE(
                f"Its standard errors are too large for {n:,.0f} people, unless the trait has a "
                f"standard deviation of {sd:.2g}. As log odds, they would mean under "
                f"{math.ceil(n / sd**2)} cases.",
                f"{STANDARD_ERRORS_IMPLAUSIBLE.remedy} {as_linear}",
            )

    def scale_notices(self) -> Iterator[Notice]:
        """Say how to state the scale of a study that looks binary."""
        if self.scale:
            return
        if self._size:
            yield EFFECT_SCALE_UNKNOWN(
                "It has cases and controls, but its standard errors do not show the scale of its "
                "effects."
            )
        elif self._with_frequency.sum() >= _FEWEST_ROWS and not self._has_unit:
            sd = self._implied_sd
            if sd >= 2 / (1 + 2 * _BIN_WIDTH) and self._largest_n >= _FEWEST_CASES * sd**2:
                share = (1 - math.sqrt(max(1 - 4 / sd**2, 0))) / 2
                yield EFFECT_SCALE_UNKNOWN(
                    f"Its standard errors suit log odds with {100 * share:.2g}% of cases, or a "
                    f"trait with a standard deviation of {sd:.2g}."
                )

    @property
    def _implied_sd(self) -> float:
        """The typical implied SD, or 0 if no row gives one."""
        for counts, quantile in ((self._with_frequency, 0.5), (self._without, 0.25)):
            if total := counts.sum():
                place = np.searchsorted(counts.cumsum(), quantile * total)
                return math.exp((place - _BINS // 2) * _BIN_WIDTH)
        return 0


def _number(count: object) -> float:
    return float(count) if isinstance(count, int | float) and count > 0 else 0


def _binned(values: Floats) -> NDArray[np.int64]:
    places = np.rint(np.log(values[values > 0]) / _BIN_WIDTH) + _BINS // 2
    return np.bincount(places.clip(0, _BINS - 1).astype(np.int64), minlength=_BINS)
