"""Whether two studies' peaks can be compared: each has its lead, in as many people as any SNP."""

from dataclasses import replace
from typing import Final

import numpy as np
from numpy.typing import NDArray

from mrwald import Effects, Notice, Variants, WarningKind
from mrwald_methods.numerics import Floats

SIGNAL_Z: Final = 3.89
"""With no p-value under 1e-4, a trait has no peak to speak of."""
COMPARABLE_SIZE: Final = 0.8
"""A SNP with this share of another's n has nine tenths of the z-score that it would have had."""
# Studies lose thousands of SNPs from a region, and the best of so many nulls stays under this.
_LEAST_LEAD_Z: Final = 5.0
# Under the default priors, no weaker peak than this gives an H4 of 0.8.
_PEAK_Z: Final = 3.25
# A SNP whose log Bayes factor is this close to the lead's is about as likely to be causal.
_AS_LIKELY: Final = 3.0
# The default priors favour a shared variant over two distinct ones by this log factor.
_PRIOR_FOR_SHARING: Final = 7.0
_GOOD_PROXY_R2: Final = 0.8
_CHANCE_Z: Final = 2.0

LEAD_SNP_LOST: Final = WarningKind(
    "lead_snp_lost",
    severity="warning",
    meaning="A trait's strongest SNP in the region is not in the analysis, and no other stands in "
    "for it. Colocalisation can then call two distinct variants shared, and an estimate can rest "
    "on SNPs that only tag the other trait's variant.",
    remedy="If the exclusions table has the SNP, mend the cause that it gives. Otherwise one study "
    "lacks the SNP: use a denser GWAS.",
)
UNEVEN_SAMPLE_SIZES: Final = WarningKind(
    "uneven_sample_sizes",
    severity="warning",
    meaning="A SNP that could be a trait's strongest was measured in far fewer people than the one "
    "that is, as in some meta-analyses. Colocalisation takes it for a weaker candidate.",
    remedy="Use a GWAS that has these SNPs in the same people, such as one cohort's.",
)


def sizes_of_z(study: Effects) -> Floats:
    """Return each SNP's z-score without its sign."""
    return np.abs(study.beta / study.se)


def genotype_variance(study: Effects) -> Floats:
    """Return 2f(1 - f), from the frequency of either allele."""
    minor = study.extra.get("maf", study.eaf)
    frequency = np.where(np.isnan(study.eaf), minor if minor.dtype == float else np.nan, study.eaf)
    return np.asarray(2 * frequency * (1 - frequency))


def relative_sizes(study: Effects) -> Floats:
    """Return numbers in proportion to the SNPs' sample sizes, or NaN."""
    if np.isnan(study.n).all():  # A standard error shows the sample size, given the frequency.
        return np.asarray(np.square(study.se.min() / study.se) / genotype_variance(study))
    return study.n


def is_missed(lead_z: float, best_z: float, other_z: float) -> bool:
    """Say whether it matters that a trait's lead is gone, given the best z-score that is left.

    Their ratio is about the r between the two SNPs. A close proxy will do, unless the other trait
    is so strong, at `other_z`, that it could have told the two apart.
    """
    if lead_z < _LEAST_LEAD_Z or (lead_z - best_z) * (lead_z + best_z) / 2 < _AS_LIKELY:
        return False
    r2 = (best_z / lead_z) ** 2
    return bool(r2 < _GOOD_PROXY_R2 or other_z * other_z * (1 - r2) / 2 > _PRIOR_FOR_SHARING)


def are_well_measured(study: Effects) -> NDArray[np.bool_]:
    """Flag the SNPs that were measured in about as many people as the strongest, or more."""
    return ~(_shortfalls(study) > 1 / COMPARABLE_SIZE)


def doubts(study: Effects, other: Effects, trait: str, variants: Variants) -> list[Notice]:
    """Warn if a study's peak may not be where its causal variant is."""
    z, other_z = sizes_of_z(study), sizes_of_z(other)
    if study.lost_lead and is_missed(study.lost_lead[1], z.max(), other_z.max()):
        name, lead_z = study.lost_lead
        finding = (
            f"The {trait}'s lead SNP, {name} (z = {lead_z:.1f}), is not in the analysis, and the "
            f"best that is has z = {z.max():.1f}. Colocalisation cannot be trusted."
        )
        notice = LEAD_SNP_LOST(finding)
        # Where the other trait has no peak, there is no verdict for the loss to reverse.
        return [notice if other_z.max() >= _PEAK_Z else replace(notice, severity="note")]
    if not (rivals := _understated(study, z, other_z)).any():
        return []
    rival, names = np.argmax(rivals * z), variants.name
    finding = (
        f"Sample sizes differ among the {trait}'s top SNPs: {names[rival]} has "
        f"{1 / _shortfalls(study)[rival]:.0%} of the n of {names[z.argmax()]}, and might be the "
        "stronger with as many. Colocalisation cannot be trusted."
    )
    return [UNEVEN_SAMPLE_SIZES(finding)]


def _understated(study: Effects, z: Floats, other_z: Floats) -> NDArray[np.bool_]:
    """Flag the SNPs that, in the lead's sample, would move this peak onto the other's or off it."""
    if z.max() < _LEAST_LEAD_Z or other_z.max() < SIGNAL_Z:
        return np.zeros(z.size, dtype=bool)
    on_other_peak = (np.square(other_z.max()) - np.square(other_z)) / 2 < _AS_LIKELY
    gain = np.sqrt(_shortfalls(study))
    if on_other_peak[z.argmax()]:
        rivals = ~on_other_peak & (z > SIGNAL_Z) & ((z - _CHANCE_Z) * gain > z.max())
    else:
        rivals = on_other_peak & ((z + _CHANCE_Z) * gain > z.max())
    return np.asarray(rivals & ~are_well_measured(study))


def _shortfalls(study: Effects) -> Floats:
    """Return the strongest SNP's sample size over each SNP's, or NaN."""
    n = relative_sizes(study)
    return np.asarray(n[sizes_of_z(study).argmax()] / n)
