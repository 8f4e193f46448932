"""Compare each row's beta / SE with its p-value. docs/methods/checks.md explains the margins."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Final, TypeAlias

import numpy as np
import polars as pl

from mrwald.model.notice import Notice, WarningKind
from mrwald.reading.checks.z_scores import (
    SIGNIFICANT_Z,
    Flags,
    Floats,
    Suspects,
    ZScores,
    are_close,
    effect_rounding_error,
    rounding_error,
    rows_of,
    shown,
    z_of_p,
)

Advisor: TypeAlias = Callable[[Mapping[str, str]], str | None]
"""Given each column to restate and the standard column now read from it, returns `--set` flags."""


@dataclass(frozen=True)
class Cause:
    """One way to mistake a column.

    Attributes
    ----------
    finding
        What the columns then hold, as a clause.
    true_z
        The |z| that follows from the effect and SE columns if that is so.
    restated
        The `--set` keys that mend it, each with the standard column that its file column is now
        taken for; or with nothing, to do without the column.
    """

    finding: str
    true_z: Callable[[Floats, Floats], Floats]
    restated: Mapping[str, str]


_SE_FROM_P: Final = {"standard_error": ""}

RATIO: Final = Cause(
    "the effect column holds odds ratios or hazard ratios, not their logarithms",
    lambda beta, se: np.abs(np.log(beta)) / se,
    {"odds_ratio": "beta"},
)
EXCHANGED: Final = Cause(
    "the effect and standard error columns are exchanged",
    lambda beta, se: se / np.abs(beta),
    {"beta": "standard_error", "standard_error": "beta"},
)
CAUSES: Final = (
    RATIO,
    Cause("the effect column holds z-scores", lambda beta, _: np.abs(beta), {"z": "beta"}),
    Cause(
        "the standard error column holds variances",
        lambda beta, se: np.abs(beta) / np.sqrt(se),
        _SE_FROM_P,
    ),
    Cause("the standard error column holds z-scores", lambda _, se: se, _SE_FROM_P),
    Cause(
        "the standard error column holds p-values",
        lambda _, se: z_of_p(-np.log10(se)),
        _SE_FROM_P,
    ),
    EXCHANGED,
    Cause(
        "the column that is read as a ratio already holds its logarithm",
        lambda beta, se: np.exp(beta) / se,
        {"beta": "beta"},
    ),
    Cause(
        "the standard error column holds half the width of the 95% interval",
        lambda beta, se: 1.96 * np.abs(beta) / se,
        _SE_FROM_P,
    ),
    Cause(
        "the standard error column holds the width of the 95% interval",
        lambda beta, se: 3.92 * np.abs(beta) / se,
        _SE_FROM_P,
    ),
)


EFFECTS_CONTRADICT_P = WarningKind(
    "effects_contradict_p",
    severity="serious",
    meaning="In most of a study's rows, the effect divided by its standard error does not give the "
    "p-value. One of the three columns holds something else.",
    remedy="Check the effect, standard error and p-value columns against the study's own "
    "description of them.",
)
BETA_LOOKS_LIKE_RATIO = WarningKind(
    "beta_looks_like_ratio",
    severity="serious",
    meaning="The column that is read as beta seems to hold odds ratios or hazard ratios.",
    remedy="If it does, give their natural logarithms in its place.",
)
EFFECTS_BEYOND_SAMPLE = WarningKind(
    "effects_beyond_sample_size",
    severity="serious",
    meaning="In most of a study's rows, the effect divided by its standard error is far larger "
    "than the sample size allows, and there are no p-values to show why.",
    remedy="Check whether the effect column holds z-scores, the standard error column holds "
    "variances, or the sample size column counts something other than people.",
)
P_CONTRADICTS_Z = WarningKind(
    "p_contradicts_z",
    severity="warning",
    meaning="For some SNPs, the p-value and the effect divided by its standard error are too far "
    "apart for any difference between tests to explain.",
    remedy="One of the numbers is wrong in each such row. Instruments are chosen by the p-value, "
    "and estimates use the effect, so check these SNPs at the source, and mend or remove them.",
)

_INFORMATIVE_Z: Final = 1.0
_WIDEST_HONEST_RATIO: Final = 1.5  # Genomic control with a lambda of 2.25.
_UNKNOWN_DEGREES: Final = 60.0
_RARE: Final = 0.01
_CHANCE_SHARE: Final = 0.25
_BEYOND_N: Final = 10  # At z^2 = 10 n, one SNP would explain nine tenths of the trait.
_FEWEST_RATIOS: Final = 3
_ENOUGH_RATIOS: Final = 10

_P: Final = pl.col("neg_log_10_p_value")
_P_TEXT: Final = (
    pl.when((_P < 3) | _P.is_infinite())
    .then(shown(10**-_P))
    .otherwise(pl.format("{}e-{}", (10 ** (_P.ceil() - _P)).round(1), shown(_P.ceil())))
)
_EVIDENCE: Final = pl.format(
    "z = {}, p = {}", shown(pl.col("beta") / pl.col("standard_error")), _P_TEXT
)


class PValueCheck:
    """Counts the rows whose two z-scores disagree, and the causes that would explain them."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._explained: list[int] = [0] * len(CAUSES)
        self._discordant, self._contradictory = Suspects(), Suspects()

    def add(self, z: ZScores) -> None:
        """Take in rows that the analysis asked for."""
        informative = np.maximum(z.of_effect, z.of_p) >= _INFORMATIVE_Z
        self._count(
            effects=np.ones(len(z.beta), dtype=bool),
            informative=informative,
            agreeing=informative & z.agree,
            beyond_n=np.isnan(z.of_p) & (z.of_effect**2 > _BEYOND_N * z.rows["n"].to_numpy()),
            not_positive=z.beta <= 0,
            near_one=(z.beta > 2 / 3) & (z.beta < 1.5) & (z.beta != 1),
            very_near_one=(z.beta > 0.8) & (z.beta < 1.25) & (z.beta != 1),
        )
        if not (is_suspect := informative & ~z.agree).any():
            return
        z = z.where(is_suspect)
        slack = effect_rounding_error(z.beta) / z.se
        discordant = _differ(z, slack, _WIDEST_HONEST_RATIO, 0, _degrees(z, math.inf))
        beyond_any_t = _differ(z, slack, _WIDEST_HONEST_RATIO, 0.3, _degrees(z, _UNKNOWN_DEGREES))
        contradictory = _contradict(z, slack)
        self._count(unexplained=beyond_any_t & ~_is_rare(z), contradictory=contradictory)
        _note(self._contradictory, z, contradictory)
        _note(self._discordant, z, discordant)
        self._explain(z.where(discordant))

    def add_passed_over(self, z: ZScores) -> None:
        """Take in rows that missed the p-value threshold. They say nothing of the study's rest."""
        if (is_suspect := ~z.agree & (np.maximum(z.of_effect, z.of_p) >= SIGNIFICANT_Z)).any():
            z = z.where(is_suspect)
            _note(self._contradictory, z, _contradict(z, effect_rounding_error(z.beta) / z.se))

    def notices(self, advise: Advisor) -> Iterator[Notice]:
        """Yield the one warning that says the most, if there is any."""
        counts, cause = self._counts, self._cause()
        finding = (
            f"In {self._discordant.count:,} of the {rows_of(counts['informative'])} that could be "
            f"checked, beta / SE does not give the p-value: {self._discordant}."
        )
        if cause:
            kind = BETA_LOOKS_LIKE_RATIO if cause is RATIO else EFFECTS_CONTRADICT_P
            yield kind(f"{finding} They agree if {cause.finding}.", _remedy(cause, advise))
        elif self._are_ratios():
            finding = f"The effects in all {counts['effects']:,} rows examined are positive"
            yield BETA_LOOKS_LIKE_RATIO(
                f"{finding}, and most are near 1, as if {RATIO.finding}.", _remedy(RATIO, advise)
            )
        elif self._is_widespread():
            yield EFFECTS_CONTRADICT_P(finding)
        elif counts["beyond_n"] > max(counts["effects"] / 2, 2):
            yield EFFECTS_BEYOND_SAMPLE(
                f"In {counts['beyond_n']:,} of the {counts['effects']:,} rows examined, beta / SE "
                "is so large that the SNP would explain over nine tenths of the trait."
            )
        elif count := self._contradictory.count:
            yield P_CONTRADICTS_Z(
                f"In {rows_of(count)}, the p-value contradicts beta / SE: {self._contradictory}."
            )

    def _count(self, **flags: Flags) -> None:
        self._counts.update({name: int(np.count_nonzero(mask)) for name, mask in flags.items()})

    def _explain(self, z: ZScores) -> None:
        error = rounding_error(z.beta)
        for place, cause in enumerate(CAUSES):
            true_z = cause.true_z(z.beta, z.se)
            slack = np.minimum(np.abs(cause.true_z(z.beta + error, z.se) - true_z), 1)
            self._explained[place] += int(are_close(true_z, z.of_p, slack).sum())

    def _cause(self) -> Cause | None:
        most, counts = max(self._explained), self._counts
        is_enough = most >= 3 or (most > 0 and counts["contradictory"] > 0)
        if is_enough and most >= 0.6 * counts["informative"]:
            return CAUSES[self._explained.index(most)]
        return None

    def _are_ratios(self) -> bool:
        counts = self._counts
        if counts["not_positive"] or counts["effects"] < _FEWEST_RATIOS:
            return False
        # A standard error that was derived from the p-value agrees with any effect at all.
        if counts["agreeing"] > counts["informative"] / 2:
            return counts["very_near_one"] >= max(0.8 * counts["effects"], _ENOUGH_RATIOS)
        return counts["near_one"] >= 0.8 * counts["effects"]

    def _is_widespread(self) -> bool:
        rows = self._counts["informative"]
        by_chance = _CHANCE_SHARE * rows + 3 * math.sqrt(rows * _CHANCE_SHARE * (1 - _CHANCE_SHARE))
        many_differ = self._counts["unexplained"] > max(rows / 2, by_chance)
        return many_differ or self._counts["contradictory"] >= max(rows / 2, 2)


def _differ(z: ZScores, slack: Floats, ratio: Floats | float, gap: float, degrees: Floats) -> Flags:
    """Say where one z passes `ratio` times the other by `gap`, and no t-test explains it."""
    least, most = np.maximum(z.of_effect - slack, 0), z.of_effect + slack
    # Wallace's (1959) normal equivalent of a t statistic; NaN for infinite degrees of freedom.
    as_t = np.sqrt((degrees - 0.5) * np.log1p(least**2 / degrees))
    too_weak = z.of_p < np.fmin(least, as_t * _WIDEST_HONEST_RATIO * 0.95) / ratio - gap
    differ: Flags = too_weak | (most < z.of_p / ratio - gap)
    return differ


def _contradict(z: ZScores, slack: Floats) -> Flags:
    is_rare = _is_rare(z)
    far_apart = _differ(z, slack, np.where(is_rare, 4.0, 2.0), 1.5, _degrees(z, _UNKNOWN_DEGREES))
    # With almost no cases among carriers, Wald's z collapses while other tests stay sound.
    is_collapsed = (z.of_p > z.of_effect) & (is_rare | ((np.abs(z.beta) > 3) & (z.se > 1)))
    return far_apart & ~is_collapsed & (np.maximum(z.of_effect, z.of_p) >= SIGNIFICANT_Z)


def _degrees(z: ZScores, unknown: float) -> Floats:
    """Return the fewest degrees of freedom that a t-test may have had, after its covariates."""
    return (z.rows["n"] / 2).clip(lower_bound=10).fill_null(unknown).to_numpy()


def _is_rare(z: ZScores) -> Flags:
    frequency = z.rows["effect_allele_frequency"].to_numpy()
    rare: Flags = np.abs(np.minimum(frequency, 1 - frequency)) < _RARE
    return rare


def _note(suspects: Suspects, z: ZScores, failing: Flags) -> None:
    gap = pl.Series("gap", np.abs(z.of_effect - z.of_p))
    suspects.add(z.rows.with_columns(gap).filter(failing), pl.col("gap"), _EVIDENCE)


def _remedy(cause: Cause, advise: Advisor) -> str | None:
    if not (flags := advise(cause.restated)):
        return None
    if any(cause.restated.values()):
        return f"To read the study that way, add {flags}."
    return f"To derive the standard errors from the other columns, add {flags}."
