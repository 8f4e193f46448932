"""Notice a study in the wrong role: used twice, chosen on, or of another population."""

import math
from collections.abc import Iterator
from itertools import combinations, product
from typing import Final

import numpy as np
import polars as pl

from mrwald.harmonisation.alleles import Indices
from mrwald.harmonisation.faults import frequency_fault
from mrwald.harmonisation.frequencies import Agreement, Frequencies
from mrwald.harmonisation.sites import keys_of_sites
from mrwald.model.effects import Effects
from mrwald.model.notice import Notice, WarningKind
from mrwald.model.study_keys import StudyKey, StudyKeys
from mrwald.model.summary_data import SummaryData
from mrwald.reading.inputs import StudyRows
from mrwald.settings.declarations import Settings

# A copy of a study in another format may round its p-values to two digits.
_SAME_LOG10_P: Final = 0.03
_SAME_SHARE: Final = 0.9
_SINGLE_PRECISION: Final = 1e-5
# A copy's z-scores differ by rounding: from none to that of two significant digits.
_Z_PRECISIONS: Final = np.array([[1e-4], [4e-3], [4e-2]])
_WIDEST_Z_GAP: Final = 0.5
_ODDS_OF_A_COPY: Final = 2e4
# Round numbers coincide, so no one SNP can prove much.
_LEAST_CHANCE: Final = 0.01
_LIKELY: Final = 0.8
_BEYOND_DOUBT: Final = 0.999
_ODDS_OF_AN_EXCHANGE: Final = 1_000
# A selection leaves at least this many SNPs, and this share, crowded just above its threshold.
_CROWD, _CROWD_SHARE, _JUST_ABOVE, _LOWEST_THRESHOLD = 10, 0.1, 0.5, 4.4

SELECTED_ON_TARGET: Final = WarningKind(
    "selected_on_target",
    severity="serious",
    meaning="The instruments were chosen on the target exposure or the outcome. That biases the "
    "estimates, MR-Wald's too, and their intervals may never cover the truth.",
    remedy="Choose them on an exposure study or on an independent one. Selection on the target "
    "exposure can also be corrected: add --selected-on target_exposure and --outcome-correlation.",
)
SELECTED_ON_EXPOSURE: Final = WarningKind(
    "selected_on_exposure",
    severity="note",
    meaning="The instruments were chosen on the exposure study, which inflates their effects "
    "there (the winner's curse). The MR-Wald family stays valid, and the classical methods do not.",
    remedy="To avoid it, choose them on an independent study with --select.",
)
TWO_SAMPLE_REPORTED: Final = WarningKind(
    "two_sample_reported",
    severity="warning",
    meaning="MR-Wald gave no answer, usually for lack of SNPs. The estimate that is reported "
    "instead ignores the target exposure, so it is biased if the SNPs' effects differ between the "
    "two populations.",
    remedy="Compare it with the same method on the target pair (METHOD@target). For a single gene "
    "or region, use --cis.",
)
SAME_STUDY: Final = WarningKind(
    "same_study",
    severity="serious",
    meaning="The outcome has the same z-scores as a study of the exposure, so it is that study, "
    "perhaps in another unit or format.",
    remedy="Check the file names.",
)
EXPOSURE_GIVEN_TWICE: Final = WarningKind(
    "exposure_given_twice",
    severity="warning",
    meaning="Two exposure studies have the same z-scores, so they are one study. Their agreement "
    "is no replication, and pooling them adds nothing.",
    remedy="Check the file names, and leave one out.",
)
TARGET_PAIR_DIFFERS: Final = WarningKind(
    "target_pair_differs",
    severity="serious",
    meaning="The target exposure and the outcome state two populations, or their allele "
    "frequencies are as far apart as those of two ancestries. MR-Wald needs the two to come from "
    "one population.",
    remedy="Give a GWAS of the exposure in the outcome's population as --target-exposure.",
)
EXPOSURE_WITHOUT_SNPS: Final = WarningKind(
    "exposure_without_snps",
    severity="serious",
    meaning="An exposure study has none of the SNPs that the others brought to a joint analysis, "
    "so the estimate rests on only some of the studies.",
    remedy="That study's own exclusions and warnings say why.",
)


def is_same_study(first: Effects, second: Effects) -> bool:
    """Say whether two studies have the same z-scores, whatever their units and file names."""
    sizes = np.abs([first.beta, first.se, second.beta, second.se])
    sizes = sizes[:, ~np.isnan(sizes).any(axis=0)]
    if sizes.size and (np.abs(sizes[:2] - sizes[2:]) <= _SINGLE_PRECISION * sizes[2:]).all():
        return True
    # SNPs in perfect LD repeat their z-scores, and count once.
    ours, distinct = np.unique(sizes[0] / sizes[1], return_index=True)
    theirs = (sizes[2] / sizes[3])[distinct]
    widths = np.minimum(_Z_PRECISIONS * (1 + ours), _WIDEST_Z_GAP)
    # Two studies of equal power that share half their people differ in z with a variance of 1.
    by_chance = np.maximum(widths * math.sqrt(2 / math.pi), _LEAST_CHANCE)
    is_close = np.abs(ours - theirs) <= widths
    odds = np.where(is_close, 0.98 / by_chance, 0.02 / (1 - by_chance))
    return bool(np.log(odds).sum(axis=1).max() > math.log(_ODDS_OF_A_COPY))


def same_study_refusal(studies: str) -> str:
    """Return why there is no analysis when one study is both exposure and target exposure."""
    return (
        f"{studies} are the same study. MR-Wald needs them to come from different people: give "
        "another GWAS of the exposure, or leave out the target exposure."
    )


def was_selected_on(study: Effects, data: SummaryData) -> bool:
    """Say whether the selection p-values are this study's own."""
    if not (comparable := (study.p > 0) & (data.p_selection > 0)).any():
        return False
    gaps = np.log10(study.p[comparable]) - np.log10(data.p_selection[comparable])
    return bool(np.mean(np.abs(gaps) <= _SAME_LOG10_P) >= _SAME_SHARE)


def is_cut_off(study: Effects) -> bool:
    """Say whether the z-scores stop at a threshold, rather than tail off towards zero."""
    z = np.abs(study.beta / study.se)
    crowd = np.count_nonzero(z <= z.min(initial=np.inf) + _JUST_ABOVE)
    return bool(crowd >= max(_CROWD, _CROWD_SHARE * z.size) and z.min() > _LOWEST_THRESHOLD)


def design_faults(data: SummaryData) -> Iterator[Notice]:
    """Yield the warnings that concern every method of an analysis."""
    target = {"target exposure": data.target_exposure} if "target_exposure" in data.roles else {}
    for role, study in (target | {"outcome": data.outcome}).items():
        if was_selected_on(study, data):
            yield SELECTED_ON_TARGET(
                f"The instruments were chosen on the {role} study. That biases the estimates, "
                "MR-Wald's too, and their intervals may never cover the truth."
            )
        elif data.sampling.selected_on is None and is_cut_off(study):
            yield SELECTED_ON_TARGET(
                f"The instruments seem to have been chosen on the {role} study: all have |z| of "
                f"at least {np.abs(study.beta / study.se).min():.2f} there, and many only just. "
                "That biases the estimates, MR-Wald's too."
            )
    for name, study in (_named_exposures(data) | target).items():
        if is_same_study(study, data.outcome):
            yield SAME_STUDY(f"The outcome has the same z-scores as the {name}.")
        if np.isnan(study.beta).all():
            yield EXPOSURE_WITHOUT_SNPS(
                f"The {name} gave no SNP to this analysis, which rests on the other studies alone."
            )
    for (first, one), (second, other) in combinations(data.exposures.items(), 2):
        if is_same_study(one, other):
            yield EXPOSURE_GIVEN_TWICE(
                f"The exposure studies {first} and {second} have the same z-scores."
            )
    if target:
        yield from _population_faults(data)


def stated_population_faults(studies: StudyKeys) -> Iterator[Notice]:
    """Warn of a target exposure that is said to be of another population than the outcome."""
    outcome = studies.outcome.population
    for population in dict.fromkeys(target.population for target in studies.targets):
        if population and outcome and population.casefold() != outcome.casefold():
            yield TARGET_PAIR_DIFFERS(
                f"The target exposure's population is {population}, and the outcome's is "
                f"{outcome}. MR-Wald needs the two to come from one population."
            )


def frequency_faults(data: SummaryData) -> Iterator[Notice]:
    """Yield what the frequencies show to be wrong in a table that was harmonised elsewhere."""
    others = _named_exposures(data) | {"outcome": data.outcome}
    has_target = "target_exposure" in data.roles
    name, partner = ("target exposure", data.target_exposure) if has_target else others.popitem()
    sites = _sites(data)

    def as_rows(label: str, study: Effects) -> StudyRows:
        return StudyRows(f"the {label}", pl.DataFrame({"effect_allele_frequency": study.eaf}))

    for label, study in others.items():
        agreement = Agreement.of(Frequencies(partner.eaf, study.eaf), sites)
        pair = as_rows(name, partner), as_rows(label, study)
        if fault := frequency_fault(agreement, *pair, same_population=label == "outcome"):
            yield fault


def winners_curse(affected: list[str]) -> Notice:
    """Return the warning for the methods that selection on the exposure study biases."""
    return SELECTED_ON_EXPOSURE(
        "The instruments were chosen on the exposure study, which inflates their effects there "
        f"(the winner's curse). That biases {', '.join(affected)}; the MR-Wald family stays valid."
    )


def _population_faults(data: SummaryData) -> Iterator[Notice]:
    outcome, sites = data.outcome.eaf, _sites(data)

    def agreement(study: Effects, also_known: Effects) -> Agreement:
        theirs = np.where(np.isnan(also_known.eaf), np.nan, study.eaf)
        return Agreement.of(Frequencies(outcome, theirs), sites)

    target = data.target_exposure
    chance = agreement(target, target).chance_of_two_populations
    if chance < _LIKELY:
        return
    finding = (
        "The allele frequencies of the target exposure and the outcome differ as those of two "
        "ancestries do. MR-Wald needs the two to come from one population."
    )
    for name, study in _named_exposures(data).items():
        closer = agreement(study, target).log_evidence - agreement(target, study).log_evidence
        if closer > math.log(_ODDS_OF_AN_EXCHANGE):
            remedy = f"The {name} matches the outcome better: were the two files exchanged?"
            yield TARGET_PAIR_DIFFERS(finding, f"{remedy} {TARGET_PAIR_DIFFERS.remedy}")
            return
    if chance > _BEYOND_DOUBT:
        yield TARGET_PAIR_DIFFERS(finding)


def _named_exposures(data: SummaryData) -> dict[str, Effects]:
    if len(data.exposures) == 1:
        return {"exposure study": data.exposure}
    return {f"exposure study {label}": study for label, study in data.exposures.items()}


def _sites(data: SummaryData) -> Indices:
    return keys_of_sites(data.variants.chromosome.tolist(), data.variants.position)


def exposure_is_target(table: pl.DataFrame, studies: StudyKeys, settings: Settings) -> bool:
    """Say whether an exposure study is the target exposure itself, and nothing allows for that."""
    is_allowed_for = settings.shared_samples or settings.overlap_correlation
    if is_allowed_for or settings.selected_on == "target_exposure":
        return False
    pairs = product(studies.exposures, studies.targets)
    return any(one.trait == other.trait and _are_copies(table, one, other) for one, other in pairs)


def traits_share_a_study(table: pl.DataFrame, studies: StudyKeys) -> str | None:
    """Say why there is no multivariable analysis, if two traits have one study."""
    for first, second in combinations((*studies.exposures, *studies.targets), 2):
        if first.trait != second.trait and _are_copies(table, first, second):
            return (
                f"The traits {first.trait} and {second.trait} were given the same study, so their "
                "effects cannot be told apart. Give each trait its own GWAS, or leave one out."
            )
    return None


def _are_copies(table: pl.DataFrame, *pair: StudyKey) -> bool:
    first, second = (
        Effects(*(table[study.column(name)].to_numpy() for name in ("beta", "se")))
        for study in pair
    )
    return is_same_study(first, second)
