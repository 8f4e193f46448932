"""Colocalisation: whether two traits share one causal variant in a region."""

import math
from typing import Annotated, Final, TypeAlias

import numpy as np

import mrwald
from mrwald import (
    Check,
    Effects,
    EstimationError,
    Notice,
    Option,
    Statistic,
    SummaryData,
    WarningKind,
)
from mrwald_methods.numerics import Floats

TraitSD: TypeAlias = Annotated[
    float | None,
    Option("The trait's SD (sdY); by default estimated from n and frequencies", minimum=0),
]

_PRIOR_IN_SDS: Final = 0.15
_PRIOR_LOG_RATIO: Final = 0.2
_WIDEST_REGION: Final = 10_000_000
_FEWEST_SNPS: Final = 50
_NOMINAL_Z: Final = 1.96
_CONVINCING: Final = 0.8

DISTINCT_CAUSAL_VARIANTS: Final = WarningKind(
    "distinct_causal_variants",
    severity="warning",
    meaning="Colocalisation favours different causal variants for the exposure and the outcome, "
    "so an MR estimate may reflect LD between them and not an effect of the exposure.",
    remedy="Look at the regional plot. If both traits have several signals here, they may share "
    "them all and still fail this test: colocalise them one at a time, with a narrower --region.",
)
SPARSE_REGION: Final = WarningKind(
    "sparse_region",
    severity="note",
    meaning=f"Colocalisation had under {_FEWEST_SNPS} SNPs, or only significant ones. It assumes "
    "that both traits' causal variants are among the SNPs given, so its posteriors mean little for "
    "a pruned list.",
    remedy="Give every SNP of the region, whatever its p-value.",
)
TRAIT_SD_ASSUMED: Final = WarningKind(
    "trait_sd_assumed",
    severity="note",
    meaning="Colocalisation could not work out a trait's standard deviation, which sets its prior, "
    "and took it to be 1.",
    remedy="Give the trait's standard deviation as an option of coloc, or state the effect scale "
    "of a binary trait.",
)


@mrwald.diagnostic(
    title="colocalisation (H4)",
    statistic="H4",
    region=True,
    min_snps=2,
    citation="Giambartolomei C, Vukcevic D, Schadt EE, Franke L, Hingorani AD, Wallace C, Plagnol "
    "V (2014). Bayesian test for colocalisation between pairs of genetic association studies "
    "using summary statistics. PLOS Genetics 10:e1004383. doi:10.1371/journal.pgen.1004383",
)
def coloc(
    data: SummaryData,
    *,
    p1: Annotated[
        float, Option("Prior chance that a SNP affects only the exposure", minimum=0, maximum=1)
    ] = 1e-4,
    p2: Annotated[
        float, Option("Prior chance that a SNP affects only the outcome", minimum=0, maximum=1)
    ] = 1e-4,
    p12: Annotated[
        float, Option("Prior chance that a SNP affects both", minimum=0, maximum=1)
    ] = 1e-5,
    sd_exposure: TraitSD = None,
    sd_outcome: TraitSD = None,
) -> Statistic:
    """The posterior probability (H4) that the exposure and the outcome share a causal variant."""
    _require_one_region(data)
    # The method assumes one pattern of LD, which only the target pair is sure to share.
    role = "target_exposure" if "target_exposure" in data.roles else "exposure"
    exposure: Effects = getattr(data, role)
    exposure_prior, exposure_notes = _prior_sd(exposure, sd_exposure, "exposure")
    outcome_prior, outcome_notes = _prior_sd(data.outcome, sd_outcome, "outcome")
    first = _log_bayes_factors(exposure, exposure_prior)
    second = _log_bayes_factors(data.outcome, outcome_prior)

    size, total = len(data), np.logaddexp.reduce
    log1, log2, log12 = np.log([p if p * size < 1 else 1 / (size + 1) for p in (p1, p2, p12)])
    *_, h3, h4 = posteriors = _normalised(
        np.array(
            [
                0,
                log1 + total(first),
                log2 + total(second),
                log1 + log2 + total(first + _total_of_others(second)),
                log12 + total(first + second),
            ]
        )
    )
    warnings = [*exposure_notes, *outcome_notes]
    if size < _FEWEST_SNPS:
        warnings.append(SPARSE_REGION(f"Colocalisation had only {size} SNPs."))
    elif any((np.abs(s.beta / s.se) > _NOMINAL_Z).all() for s in (data.exposure, exposure)):
        finding = f"All {size:,} SNPs that colocalisation had are associated with the exposure."
        warnings.append(SPARSE_REGION(finding))
    if size >= _FEWEST_SNPS and h3 >= _CONVINCING:
        warnings.append(
            DISTINCT_CAUSAL_VARIANTS(
                "If the exposure and the outcome each have one causal variant here, the two differ "
                f"with probability {h3:.2f} (H3), and are the same with {h4:.2f} (H4)."
            )
        )
    return Statistic(
        h4,
        per_snp={"coloc_posterior": _normalised(first + second)},
        details={
            **{f"h{number}": value for number, value in enumerate(posteriors)},
            "n_snps": size,
            "exposure_study": role,
            "prior_sd_exposure": exposure_prior,
            "prior_sd_outcome": outcome_prior,
        },
        warnings=warnings,
        checks=[_sharing(posteriors)],
    )


def _sharing(posteriors: Floats) -> Check:
    is_distinct, is_shared = posteriors[3:] >= _CONVINCING
    h0, h1, h2, h3, h4 = map(_chance, posteriors)
    return Check(
        assumption="independence",
        question="Do the traits share a causal variant?",
        verdict="Probably." if is_shared else "Probably not." if is_distinct else "Unclear.",
        status="pass" if is_shared else "fail" if is_distinct else "unclear",
        evidence=f"The posterior probability is {h4} for one shared variant (H4) and {h3} for two "
        f"distinct ones (H3). It is {h0} for none (H0), {h1} for the exposure's alone (H1) and "
        f"{h2} for the outcome's (H2).",
        meaning="LD between two distinct variants can mimic a causal effect.",
    )


def _chance(probability: float) -> str:
    if 0.01 <= probability <= 0.99:
        return f"{probability:.2f}"
    return "under 0.01" if probability < 0.01 else "over 0.99"


def _require_one_region(data: SummaryData) -> None:
    variants = data.variants
    positions = variants.position[variants.position > 0]
    spread = np.ptp(positions) if positions.size else 0
    if len(set(variants.chromosome) - {""}) > 1 or spread > _WIDEST_REGION:
        raise EstimationError(
            f"takes one region of at most {_WIDEST_REGION // 10**6} Mb, and these SNPs lie further "
            "apart: analyse each region by itself"
        )


def _prior_sd(study: Effects, trait_sd: float | None, trait: str) -> tuple[float, list[Notice]]:
    """Return the prior SD of a causal variant's effect."""
    if trait_sd is not None:
        return _PRIOR_IN_SDS * trait_sd, []
    if study.scale in ("log_odds", "log_hazard"):
        return _PRIOR_LOG_RATIO, []
    # A SNP's squared standard error is the trait's variance over 2 n f (1 - f).
    counts = 2 * study.n * study.eaf * (1 - study.eaf)
    if not (known := counts > 0).any():
        finding = f"Without sample sizes and frequencies, coloc took the {trait}'s SD to be 1."
        remedy = (
            f"If it is not, give `--option coloc.sd_{trait}=NUMBER`, or state the effect scale of "
            "a binary trait."
        )
        return _PRIOR_IN_SDS, [TRAIT_SD_ASSUMED(finding, remedy)]
    smallest = study.se[known].min()
    precision = np.square(smallest / study.se[known])
    variance = (counts[known] * precision).sum() / np.square(precision).sum()
    return _PRIOR_IN_SDS * smallest * math.sqrt(variance), []


def _log_bayes_factors(study: Effects, prior_sd: float) -> Floats:
    ratio = np.square(prior_sd / study.se)
    factors: Floats = (ratio / (1 + ratio) * np.square(study.beta / study.se) - np.log1p(ratio)) / 2
    return factors


def _total_of_others(logs: Floats) -> Floats:
    # Not the total less each term, which cancels to nothing where one SNP dominates.
    before = np.logaddexp.accumulate(np.r_[-np.inf, logs[:-1]])
    after = np.logaddexp.accumulate(np.r_[-np.inf, logs[:0:-1]])[::-1]
    others: Floats = np.logaddexp(before, after)
    return others


def _normalised(logs: Floats) -> Floats:
    weights = np.exp(logs - logs.max())
    shares: Floats = weights / weights.sum()
    return shares
