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
from mrwald_methods.correlated.comparability import doubts, genotype_variance, sizes_of_z
from mrwald_methods.numerics import Floats

TraitSD: TypeAlias = Annotated[
    float | None,
    Option("The trait's SD (sdY); by default estimated from n and frequencies", minimum=0),
]
OnlyExposure: TypeAlias = Annotated[
    float, Option("Prior chance that a SNP affects only the exposure", minimum=0, maximum=1)
]
OnlyOutcome: TypeAlias = Annotated[
    float, Option("Prior chance that a SNP affects only the outcome", minimum=0, maximum=1)
]
Both: TypeAlias = Annotated[
    float, Option("Prior chance that a SNP affects both", minimum=0, maximum=1)
]

CONVINCING: Final = 0.8
_PRIOR_IN_SDS: Final = 0.15
_PRIOR_LOG_RATIO: Final = 0.2
_WIDEST_REGION: Final = 10_000_000
_FEWEST_SNPS: Final = 50
_NOMINAL_Z: Final = 1.96

DISTINCT_CAUSAL_VARIANTS: Final = WarningKind(
    "distinct_causal_variants",
    severity="warning",
    meaning="Colocalisation favours different causal variants for the exposure and the outcome, "
    "so an MR estimate may reflect LD between them and not an effect of the exposure.",
    remedy="Do not take the estimate as evidence of an effect. The report's regional plots show "
    "where each trait's signals lie.",
)
_IF_SEVERAL: Final = (
    "Traits with several signals can share them and still fail this test. coloc_susie allows for "
    "that, given LD that fits the studies."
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
    cheap=True,
    needs_signs=False,
    columns=("maf",),
    min_snps=2,
    citation="Giambartolomei C, Vukcevic D, Schadt EE, Franke L, Hingorani AD, Wallace C, Plagnol "
    "V (2014). Bayesian test for colocalisation between pairs of genetic association studies "
    "using summary statistics. PLOS Genetics 10:e1004383. doi:10.1371/journal.pgen.1004383",
)
def coloc(
    data: SummaryData,
    *,
    p1: OnlyExposure = 1e-4,
    p2: OnlyOutcome = 1e-4,
    p12: Both = 1e-5,
    sd_exposure: TraitSD = None,
    sd_outcome: TraitSD = None,
) -> Statistic:
    """The posterior probability (H4) that the exposure and the outcome share a causal variant."""
    require_one_region(data)
    # The method assumes one pattern of LD, which only the target pair is sure to share.
    role = "target_exposure" if "target_exposure" in data.roles else "exposure"
    exposure: Effects = getattr(data, role)
    exposure_prior, exposure_notes = _prior_sd(exposure, sd_exposure, "exposure")
    outcome_prior, outcome_notes = _prior_sd(data.outcome, sd_outcome, "outcome")
    first = _log_bayes_factors(exposure, exposure_prior)
    second = _log_bayes_factors(data.outcome, outcome_prior)

    chances = posteriors(first, second, p1, p2, p12)
    flaws = [
        *doubts(exposure, data.outcome, role.replace("_", " "), data.variants),
        *doubts(data.outcome, exposure, "outcome", data.variants),
    ]
    warnings = [*exposure_notes, *outcome_notes, *flaws, *sparseness(data)]
    h0, h1, h2, h3, h4 = map(in_words, chances)
    is_distinct, is_shared = (chances[3:] >= CONVINCING) & (not flaws)
    if is_distinct:
        finding = (
            "If the exposure and the outcome each have one causal variant here, the two differ "
            f"with probability {h3} (H3), and are the same with {h4} (H4)."
        )
        warnings.append(DISTINCT_CAUSAL_VARIANTS(finding, _IF_SEVERAL))
    evidence = (
        f"With one causal variant for each trait, the posterior probability is {h4} that it is "
        f"shared (H4) and {h3} that there are two (H3). It is {h0} for none (H0), {h1} for the "
        f"exposure's alone (H1) and {h2} for the outcome's (H2)."
    )
    evidence += " These cannot be trusted, as a trait's peak may be misplaced." * bool(flaws)
    return Statistic(
        chances[4],
        per_snp={"coloc_posterior": _normalised(first + second)},
        details={
            **by_hypothesis(chances),
            "n_snps": len(data),
            "exposure_study": role,
            "prior_sd_exposure": exposure_prior,
            "prior_sd_outcome": outcome_prior,
        },
        warnings=warnings,
        checks=[sharing(evidence, is_shared=is_shared, is_distinct=is_distinct)],
    )


def posteriors(first: Floats, second: Floats, p1: float, p2: float, p12: float) -> Floats:
    """Return the chances of H0 to H4, given each SNP's log Bayes factor for each trait."""
    size, total = first.size, np.logaddexp.reduce
    log1, log2, log12 = np.log([p if p * size < 1 else 1 / (size + 1) for p in (p1, p2, p12)])
    logs = [
        0,
        log1 + total(first),
        log2 + total(second),
        log1 + log2 + total(first + _total_of_others(second)),
        log12 + total(first + second),
    ]
    return _normalised(np.array(logs))


def sparseness(data: SummaryData) -> list[Notice]:
    """Note if the SNPs look like a chosen few, and not a whole region."""
    if (size := len(data)) < _FEWEST_SNPS:
        return [SPARSE_REGION(f"Colocalisation had only {size} SNPs.")]
    studies = (
        getattr(data, role) for role in ("exposure", "target_exposure") if role in data.roles
    )
    if any((sizes_of_z(study) > _NOMINAL_Z).all() for study in studies):
        finding = f"All {size:,} SNPs that colocalisation had are associated with the exposure."
        return [SPARSE_REGION(finding)]
    return []


def by_hypothesis(chances: Floats) -> dict[str, float]:
    """Return posteriors under their names in `details`."""
    return {f"h{number}": chance for number, chance in enumerate(chances)}


def sharing(evidence: str, *, is_shared: bool, is_distinct: bool, priority: int = 0) -> Check:
    """Return the verdict on colocalisation."""
    return Check(
        assumption="independence",
        question="Do the traits share a causal variant?",
        verdict="Probably." if is_shared else "Probably not." if is_distinct else "Unclear.",
        status="pass" if is_shared else "fail" if is_distinct else "unclear",
        evidence=evidence,
        meaning="LD between two distinct variants can mimic a causal effect.",
        priority=priority,
    )


def in_words(probability: float) -> str:
    """Return a posterior to two places, but never as a certainty."""
    if 0.01 <= probability <= 0.99:
        return f"{probability:.2f}"
    return "under 0.01" if probability < 0.01 else "over 0.99"


def require_one_region(data: SummaryData) -> None:
    """Refuse SNPs that lie too far apart to have one causal variant."""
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
    if (cases := study.case_share) and study.scale == "linear":
        return _PRIOR_LOG_RATIO * cases * (1 - cases), []  # That odds ratio, as a change in risk.
    if cases or study.scale in ("log_odds", "log_hazard"):
        return _PRIOR_LOG_RATIO, []
    # A SNP's squared standard error is the trait's variance over 2 n f (1 - f).
    counts = study.n * genotype_variance(study)
    if not (known := counts > 0).any():
        lacking = "sample sizes" if np.isnan(study.n).all() else "allele frequencies"
        finding = f"Without its {lacking}, coloc took the {trait}'s SD to be 1."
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
