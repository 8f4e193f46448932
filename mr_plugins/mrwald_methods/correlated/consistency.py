"""Whether a study's z-scores could have come from a population with the panel's LD."""

from dataclasses import replace
from typing import Final

import numpy as np
from numpy.typing import NDArray

import mrwald
from mrwald import Check, Effects, Notice, Statistic, SummaryData, WarningKind
from mrwald_methods.correlated.comparability import COMPARABLE_SIZE, relative_sizes
from mrwald_methods.correlated.thinning import Indices, strongest_first
from mrwald_methods.numerics import Floats

_STRONGEST: Final = 200
_PANEL_ERROR: Final = 0.05
_CHANCE: Final = 5.0
_OTHER_SIGNALS: Final = 1.25
_TIGHT_EIGENVALUE: Final = 0.25
# In simulations, the right panel of 500 people seldom gave over 0.4, and a wrong one under 0.5.
_MOST_MISFIT: Final = 0.6
_LINKED, _CLEAR_Z, _FEWEST_OPPOSED = 0.25, 3.0, 2
_NAMES_SHOWN: Final = 3

LD_CONTRADICTED: Final = WarningKind(
    "ld_contradicted",
    severity="warning",
    meaning="A study's z-scores could not have come from a population with the LD that was given. "
    "The panel is of another ancestry or very small, or an allele is flipped.",
    remedy="Use a panel of several hundred people of that study's ancestry, and check the alleles "
    "of any SNP named.",
)
_UNSIGNED: Final = LD_CONTRADICTED(
    "The LD has no negative value, yet SNPs that it links have effects of opposite signs.",
    "It may hold r², or r without its sign. Give signed correlations, as from `plink --r square`.",
)


@mrwald.diagnostic(title="misfit of z-scores to LD", ld=True, min_snps=2)
def ld_consistency(data: SummaryData) -> Statistic:
    """How badly the z-scores fit the LD: over 0.6 suggests a wrong panel or a flipped allele."""
    suspect, warnings = np.zeros(len(data), dtype=bool), []
    misfits: dict[str, float] = {}
    for role in data.roles:
        if (ld := ld_for(data, role)) is not None:
            found, misfits[role], notices = contradictions(data, role, ld)
            suspect[found] = True
            warnings += notices
    count = int(suspect.sum())
    snps = "1 SNP" if count == 1 else f"{count:,} SNPs"
    check = Check(
        assumption="samples",
        question="Does the LD fit the studies?",
        verdict="Not everywhere." if warnings else "Yes.",
        status="fail" if warnings else "pass",
        evidence=f"The z-scores of {snps} contradict it." if count else "",
        meaning="A misfit means a panel of the wrong ancestry, or a flipped allele.",
    )
    return Statistic(
        max(misfits.values()),
        per_snp={"contradicts_ld": suspect},
        details={**misfits, "n_suspects": count},
        warnings=list(dict.fromkeys(warnings)),
        checks=[check],
    )


def ld_for(data: SummaryData, role: str) -> Floats | None:
    """Return the LD of a study's population, if it is known."""
    study: Effects = getattr(data, role)
    # Without a target exposure, the methods take the exposure to share the outcome's LD.
    borrows = role != "exposure" or "target_exposure" not in data.roles
    return data.outcome.ld if study.ld is None and borrows else study.ld


def score_z(study: Effects) -> Floats:
    """Return z-scores that are in proportion to the SNPs' correlations with the trait.

    Only those follow the LD. A GWAS takes its noise from the variance that a SNP leaves, which
    lifts the z-score of one that explains much of the trait, as a pQTL may.
    """
    z = study.beta / study.se
    if not (known := study.n[study.n > 2]).size:
        return z
    n = np.median(known)
    return np.asarray(z * np.sqrt((n - 1) / (np.square(z) + n - 2)))


def contradictions(data: SummaryData, role: str, ld: Floats) -> tuple[Indices, float, list[Notice]]:
    """Return the SNPs of a study that contradict the LD, its overall misfit, and any warnings."""
    study: Effects = getattr(data, role)
    order, warnings = strongest_first(data, study), []
    suspects, misfit = _suspects(study, ld, order), _misfit(study, ld, order[:_STRONGEST])
    if suspects.size or misfit > _MOST_MISFIT:
        warnings.append(_warning(data, role, suspects, misfit))
    if _seems_unsigned(study, ld, order[:_STRONGEST]):
        warnings.append(_UNSIGNED)
    return suspects, misfit, warnings


def _warning(data: SummaryData, role: str, suspects: Indices, misfit: float) -> Notice:
    names = ", ".join(data.variants.name[suspects[:_NAMES_SHOWN]])
    others = f" and {suspects.size - _NAMES_SHOWN} more" if suspects.size > _NAMES_SHOWN else ""
    where = f"at {names}{others}" if suspects.size else "across the region"
    study = role.replace("_", " ")
    notice = LD_CONTRADICTED(f"The z-scores of the {study} study contradict the LD {where}.")
    # Most real regions have an odd rare variant, which matters little unless it is an instrument.
    z = (data.exposure.beta / data.exposure.se)[suspects]
    matters = misfit > _MOST_MISFIT or (np.abs(z) > _CHANCE).any()
    return notice if matters else replace(notice, severity="note")


def _seems_unsigned(study: Effects, ld: Floats, snps: Indices) -> bool:
    """Squaring weakens LD enough to hide its signs from the other checks."""
    z = (study.beta / study.se)[snps]
    opposed = ld[np.ix_(snps[z > _CLEAR_Z], snps[z < -_CLEAR_Z])] > _LINKED
    # One SNP against all the others is a flipped allele.
    on_each_side = min(opposed.any(axis=0).sum(), opposed.any(axis=1).sum())
    return bool(on_each_side >= _FEWEST_OPPOSED and ld.min() >= 0)


def _misfit(study: Effects, ld: Floats, snps: Indices) -> float:
    """Return the signal in contrasts that the LD all but forbids, over that in the others.

    A contrast of SNPs in tight LD, a principal component with a small eigenvalue, hardly varies
    between people. So it cannot be associated with a trait, however strong the region is.
    """
    z, n = score_z(study)[snps], relative_sizes(study)[snps]
    # A SNP measured in far fewer people has a smaller z-score for that reason alone.
    comparable = ~(n < COMPARABLE_SIZE * np.fmax.reduce(n))
    values, vectors = np.linalg.eigh(ld[np.ix_(snps[comparable], snps[comparable])])
    values = np.maximum(values, 0)
    signal = np.square(z[comparable] @ vectors) / (values + _PANEL_ERROR)
    tight = values < _TIGHT_EIGENVALUE
    by_chance = _CHANCE**2 + 2 * (values / (values + _PANEL_ERROR))[tight].sum()
    return float(max(0, signal[tight].sum() - by_chance) / (1 + signal[~tight].sum()))


def _suspects(study: Effects, ld: Floats, order: Indices) -> Indices:
    """Return few SNPs that account for every contradictory pair, the worst first."""
    clashes = _clashes(study, ld, order)
    suspects = []
    while clashes.any():
        counts = clashes.sum(axis=0)
        counts[: len(clashes)] += clashes.sum(axis=1)
        worst = counts.size - 1 - counts[::-1].argmax()  # Of two that clash, blame the weaker.
        suspects.append(worst)
        clashes[:, worst] = False
        clashes[worst : worst + 1] = False
    return order[suspects]


def _clashes(study: Effects, ld: Floats, order: Indices) -> NDArray[np.bool_]:
    """Flag, for each of the strongest SNPs, the weaker ones whose z-score it rules out.

    Given z at one SNP, another's is r z, give or take sqrt(1 - r²) times the sum of chance and
    the strength of any other signal in the region.
    """
    z, n = score_z(study)[order], relative_sizes(study)[order]
    anchors = order[:_STRONGEST]
    r, anchor_z = ld[np.ix_(anchors, order)], z[: anchors.size, None]
    # In a meta-analysis, two SNPs may have been measured in different numbers of people.
    size_ratio = np.nan_to_num(n / n[: anchors.size, None], nan=1, posinf=1)
    gap = np.abs(z - r * anchor_z * np.sqrt(size_ratio))
    unexplained = 1 - np.square(r) + _PANEL_ERROR
    unshared = np.square(r) * np.abs(1 - size_ratio)
    room = _CHANCE * np.sqrt(unexplained + unshared)
    room += _OTHER_SIGNALS * abs(z[0]) * np.sqrt(unexplained)
    return np.asarray(np.triu(gap > room, 1))
