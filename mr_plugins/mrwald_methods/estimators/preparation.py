"""What several estimators do before they fit, and the options that they share."""

from typing import Annotated, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mrwald import EstimationError, Notice, Option, SummaryData, WarningKind
from mrwald_methods.numerics import Floats

Bootstrap: TypeAlias = Annotated[
    int | None,
    Option("Bootstrap replicates; by default 1000, unless there are thousands of SNPs", minimum=2),
]
Overdispersion: TypeAlias = Annotated[bool, Option("Allow for balanced pleiotropy")]

ZERO_EXPOSURE_EFFECT = WarningKind(
    "zero_exposure_effect",
    severity="note",
    meaning="A method left out SNPs whose effect on the exposure is exactly zero.",
    remedy="If the file rounds its effects coarsely, use a release with more digits.",
)


def in_standard_order(data: SummaryData, *, target: bool = False) -> SummaryData:
    """Sort SNPs by their values, so that row order and allele coding cannot change a bootstrap."""
    studies = [data.exposure, data.outcome, *([data.target_exposure] if target else [])]
    digits, exponents = np.frexp([v for study in studies for v in (np.abs(study.beta), study.se)])
    # Rounded, so that the last bit of a logarithm does not reorder tied values.
    sizes = np.ldexp(digits.round(7), exponents)
    signs = [np.sign(studies[i].beta) * np.sign(studies[i - 1].beta) for i in range(len(studies))]
    return data.take(np.lexsort([*signs, *reversed(sizes)]))


def for_every_snp(used: NDArray[np.bool_], values: ArrayLike, if_unused: float = 0.0) -> Floats:
    """Spread the values of the SNPs that a method used over all those that it was given."""
    filled = np.full(used.size, if_unused)
    filled[used] = values
    return filled


def shared_noise(data: SummaryData) -> str | None:
    """Name what ties the instrument to the target cohort's noise, if the user stated anything."""
    if data.sampling.selected_on == "target_exposure":
        return "selection on the target exposure"
    overlaps = any(data.sampling.overlap.get(label) for label in data.exposures)
    return "sample overlap" if overlaps else None


def without_null_effects(data: SummaryData, fewest: int) -> tuple[SummaryData, list[Notice]]:
    """Leave out SNPs whose exposure effect is exactly zero: they have no ratio and no direction."""
    usable = data.exposure.beta != 0
    kept = np.count_nonzero(usable)
    if kept == len(data):
        return data, []
    if kept < fewest:
        raise EstimationError(
            f"too few SNPs with an exposure effect other than zero: needs {fewest}, has {kept}"
        )
    message = (
        f"Left out {len(data) - kept} of {len(data)} SNPs whose effect on the exposure is exactly "
        "zero, since this method needs each effect's direction."
    )
    return data.take(usable), [ZERO_EXPOSURE_EFFECT(message)]
