"""Whether the SNPs act on the exposure first: how much of each trait they explain."""

import math
from dataclasses import replace
from typing import Final, NamedTuple

import numpy as np

import mrwald
from mrwald import Check, Effects, EstimationError, Statistic, SummaryData, WarningKind
from mrwald_methods import checks
from mrwald_methods.estimators import citations
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.tails import normal_p

_LOGISTIC_VARIANCE: Final = math.pi**2 / 3
# Measurement error, and the winner's curse, can tip the balance between two traits that the SNPs
# explain about equally. They seldom double it.
_CLEAR_RATIO: Final = 2
_CLEAR_LEVEL: Final = 0.001
_COMMON_HETEROZYGOSITY: Final = 0.4  # About that of the most precise of several instruments.
_FEWEST_CASES: Final = 50  # Biobanks publish no disease with fewer.

SAMPLE_SIZE_ADVICE: Final = "--set {study}.sample_size=NUMBER"

COUNTS_ADVICE: Final = "`--set {study}.cases=NUMBER` and `--set {study}.controls=NUMBER`"

REVERSE_DIRECTION = WarningKind(
    "reverse_direction",
    severity="serious",
    meaning="The SNPs explain more of the outcome's variance than of the exposure's. Either two "
    "files are in each other's roles, or the outcome causes the exposure. It is only a warning "
    f"unless they clearly explain {_CLEAR_RATIO} times as much.",
    remedy="Check that the two studies are not swapped, and try the reverse analysis.",
)


class Explained(NamedTuple):
    """How much of a trait each SNP explains: of its variance, or of a binary trait's liability.

    Attributes
    ----------
    shares
        NaN where the study says too little.
    n
        The size of a study of a continuous trait that would measure each share as precisely.
    """

    shares: Floats
    n: Floats
    of_liability: bool

    @classmethod
    def in_study(cls, study: Effects, other: Effects) -> "Explained":
        """Return a study's shares. Allele frequencies that it lacks may come from the `other`."""
        is_ratio = study.scale in ("log_odds", "log_hazard")
        if not is_ratio and study.case_share is None:
            return cls(study.variance_explained, study.n, False)

        def by_counts(share: float) -> Floats:
            return study.n * share * (1 - share)

        def by_frequency(eaf: Floats) -> Floats:
            return np.where((eaf > 0) & (eaf < 1), 0.5 / (eaf * (1 - eaf) * study.se**2), np.nan)

        def by_errors() -> Floats:
            # An effective sample size gives this too, but a rare disease's whole n gives far more.
            least = float(np.fmin.reduce(study.se, initial=np.inf))
            return by_counts(0.5).clip(max=1 / (_COMMON_HETEROZYGOSITY * least * least))

        # One over the sampling variance of a log odds ratio per SD of genotype, best source first.
        sources = [by_frequency(study.eaf)] if is_ratio else []
        sources += [] if study.case_share is None else [by_counts(study.case_share)]
        sources += [by_frequency(other.eaf), by_errors()] if is_ratio else []
        n = _LOGISTIC_VARIANCE * np.select([~np.isnan(s) for s in sources], sources, np.nan)
        shares = 1 / (1 + n * np.square(study.se / study.beta))
        return cls(np.where(n > 3, shares, np.nan), n, True)

    def take(self, snps: np.ndarray) -> "Explained":
        return self._replace(shares=self.shares[snps], n=self.n[snps])

    @property
    def total(self) -> float:
        """The share that the SNPs explain together."""
        if not self.of_liability:
            return float(self.shares.sum())
        # The SNPs' variances add to that of the logistic error, rather than take a part of it.
        odds = (self.shares / (1 - self.shares)).sum()
        return float(odds / (1 + odds))

    @property
    def noun(self) -> str:
        return "liability" if self.of_liability else "variance"


def fisher_z(r2: float) -> float:
    """Return Fisher's transform of the correlation whose square this is."""
    return math.atanh(math.sqrt(r2)) if r2 < 1 else math.inf


@mrwald.diagnostic(
    title="Steiger's z", cheap=True, citation=citations.STEIGER, default_on_target=True
)
def steiger(data: SummaryData) -> Statistic:
    """Steiger's z: positive when the SNPs explain more of the exposure than of the outcome.

    A binary trait is judged on the scale of its liability.
    """
    x, y = (
        Explained.in_study(data.exposure, data.outcome),
        Explained.in_study(data.outcome, data.exposure),
    )
    known = ~np.isnan(x.shares + y.shares)
    if not known.any():
        raise EstimationError(
            "needs the sample size (n) of the exposure and the outcome studies; state one with "
            + SAMPLE_SIZE_ADVICE.format(study="LABEL")
        )
    x, y = x.take(known), y.take(known)
    if not (x.total < 1 and y.total < 1):
        raise EstimationError(
            "the SNPs would explain more than all of a trait's variance: check the sample sizes, "
            "and that the SNPs are independent"
        )
    se = math.sqrt(1 / (x.n.mean() - 3) + 1 / (y.n.mean() - 3))
    z = (fisher_z(x.total) - fisher_z(y.total)) / se
    # By chance alone each SNP explains 1/n, which in a small study can outweigh a real signal.
    by_chance = float((1 / (y.n - 1) - 1 / (x.n - 1)).sum())
    beyond_chance = max(y.total - max(by_chance, 0), 0)
    p_reversed = normal_p(max(fisher_z(beyond_chance) - fisher_z(x.total), 0) / se)
    is_reversed = p_reversed < _CLEAR_LEVEL and beyond_chance >= _CLEAR_RATIO * x.total
    is_right = z > 0 and normal_p(z) < checks.LEVEL
    evidence = (
        f"The SNPs explain {_percent(x.total)} of the exposure's {x.noun} and "
        f"{_percent(y.total)} of the outcome's{'' if x.noun == y.noun else f' {y.noun}'}."
    )
    warnings = []
    if p_reversed < checks.LEVEL:
        notice = REVERSE_DIRECTION(f"{evidence} So the effect may run the other way.")
        if not x.of_liability and (cases := share_if_binary(data.exposure, data.outcome)):
            liability = x.total / (_LOGISTIC_VARIANCE * cases * (1 - cases))
            if liability > beyond_chance:
                is_reversed = False
                evidence += (
                    " But the exposure's standard errors suit a disease with "
                    f"{_percent(cases)} of cases, of whose liability they would explain more."
                )
                advice = f"If it is one, state {COUNTS_ADVICE.format(study='LABEL')}."
                notice = REVERSE_DIRECTION(evidence, f"{advice} {REVERSE_DIRECTION.remedy}")
        warnings.append(notice if is_reversed else replace(notice, severity="warning"))
    check = Check(
        assumption="exclusion",
        question="Is the direction right?",
        verdict="Yes." if is_right else "No." if is_reversed else "Unclear.",
        status="pass" if is_right else "fail" if is_reversed else "unclear",
        evidence=evidence,
        meaning="Valid instruments explain more of the cause than of its effect (Steiger's test).",
    )
    return Statistic(
        z,
        p_value=normal_p(z),
        details={"r2_exposure": x.total, "r2_outcome": y.total, "n_snps": x.shares.size},
        warnings=warnings,
        checks=[check],
    )


def share_if_binary(study: Effects, other: Effects) -> float | None:
    """Return the share m of cases that would give a study its standard errors, if any would.

    2f(1 - f) n SE² is m(1 - m) under a linear model, and one over that under a logistic one.
    """
    eaf = np.where(np.isnan(study.eaf), other.eaf, study.eaf)
    spread = np.where(np.isnan(eaf), _COMMON_HETEROZYGOSITY, 2 * eaf * (1 - eaf))
    if np.isnan(implied := spread * study.n * study.se**2).all():
        return None
    variance = float(np.nanmedian(implied))
    variance = 1 / variance if variance > 1 and study.scale != "linear" else variance
    share = (1 - math.sqrt(1 - 4 * variance)) / 2 if variance <= 0.25 else 0
    return share if share * np.nanmedian(study.n) >= _FEWEST_CASES else None


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"
