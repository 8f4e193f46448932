"""Reasons for which a difference between populations may not be what it seems."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Final

import numpy as np

from mrwald.comparison.populations import LOCUS_BP, Population, rival_snps, shared
from mrwald.model.notice import Notice, WarningKind

# Effects differ between ancestries, but hardly by this much on average. Units often do.
_SUSPECT_RATIO: Final = 3
_FEWEST_FOR_A_RATIO: Final = 5
_ONE_LIST: Final = "Run every population on one clumped list of SNPs, with --snps and --no-clump."

DIFFERENT_LEAD_SNPS = WarningKind(
    "different_lead_snps",
    severity="warning",
    meaning="Two compared results use different SNPs of one locus. compare matches SNPs by "
    "identity, so it misses what those share, and usually loses power.",
    remedy=_ONE_LIST,
)
UNIDENTIFIED_SNPS = WarningKind(
    "unidentified_snps",
    severity="warning",
    meaning="A compared result has SNPs with neither an rsID nor a position. They count as "
    "unshared, which usually loses power.",
    remedy="Add an rsid column to its table, and estimate again.",
)
DIFFERENT_UNITS = WarningKind(
    "different_units",
    severity="serious",
    meaning="Two compared results seem to measure the exposure or the outcome in different units, "
    "which alone makes their estimates differ.",
    remedy="Put both traits on one scale in every population, and run the analyses again.",
)
SAME_TARGET_POPULATION = WarningKind(
    "same_target_population",
    severity="warning",
    meaning="Two compared results have the same outcome study, so they estimate one effect.",
    remedy="To test whether exposure studies agree, pool them in one run and see source_agreement.",
)
TWO_SAMPLE_COMPARISON = WarningKind(
    "two_sample_comparison",
    severity="serious",
    meaning="A compared estimate ignores the target exposure. It then differs between populations "
    "whenever the SNPs' effects on the exposure do, even if the causal effect is the same.",
    remedy="Give each analysis a --target-exposure, and compare an MR-Wald estimate.",
)


def caveats(populations: Sequence[Population]) -> Iterator[Notice]:
    """Yield the warnings of each population's own result, and then those of the comparison."""
    for one in populations:
        for code, message in (
            one.warnings.select("code", "message").unique(maintain_order=True).rows()
        ):
            yield Notice(code, f"In {one.label}: {message}", "serious")
        if not one.uses_target:
            yield TWO_SAMPLE_COMPARISON(
                f"The estimate of {one.label} is {one.method}, which ignores the target exposure. "
                "It can differ from the others even if the causal effect is the same."
            )
        if unknown := one.snps["snp"].null_count():
            yield UNIDENTIFIED_SNPS(
                f"{unknown} SNPs of {one.label} have no rsID or position, so none is matched."
            )
    for first, second in combinations(populations, 2):
        yield from _of_a_pair(first, second)


def _of_a_pair(first: Population, second: Population) -> Iterator[Notice]:
    both = f"{first.label} and {second.label}"
    if rivals := rival_snps(first.snps, second.snps):
        yield DIFFERENT_LEAD_SNPS(
            f"{both} use different SNPs within {LOCUS_BP // 1000} kb of each other at "
            f"{len(rivals)} {'locus' if len(rivals) == 1 else 'loci'}, such as "
            f"{' and '.join(rivals[0])}. The test takes them to be unrelated."
        )
    outcomes = shared(first.snps, second.snps, "beta_outcome")
    if outcomes.height > 1 and np.allclose(
        outcomes["first"].abs(), outcomes["second"].abs(), atol=0
    ):
        yield SAME_TARGET_POPULATION(f"{both} have the same outcome study.")
    if finding := _unit_difference(first, second):
        yield DIFFERENT_UNITS(f"{both} may not be comparable: {finding}.")


def _unit_difference(first: Population, second: Population) -> str | None:
    stated = {
        "outcome": [one.record["outcome_scale"] for one in (first, second)],
        "exposure": [first.unit, second.unit],
    }
    for role, (ours, theirs) in stated.items():
        if ours and theirs and ours != theirs:
            return f"the {role} is measured as {ours} in one and as {theirs} in the other"
    if not all("beta_target_exposure" in one.snps for one in (first, second)):
        return None
    effects, errors = (
        shared(first.snps, second.snps, f"{name}_target_exposure").drop("snp").to_numpy()
        for name in ("beta", "se")
    )
    if len(effects) < _FEWEST_FOR_A_RATIO:
        return None
    # Bounds on the true effects' sizes, so that a small cohort's noise is not taken for a unit.
    size = np.median(np.abs(effects), axis=0)
    noise = np.median(errors, axis=0) * (1 + 2 / np.sqrt(len(effects)))
    if (size - noise > _SUSPECT_RATIO * (size + noise)[::-1]).any():
        return (
            f"the SNPs' typical effect on the target exposure is {size[0]:.2g} in one and "
            f"{size[1]:.2g} in the other"
        )
    return None
