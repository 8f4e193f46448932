"""Colocalisation of traits that may each have several causal variants in a region."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Annotated, Any, Final, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

import mrwald
from mrwald import (
    Check,
    Effects,
    EstimationError,
    InputError,
    Option,
    Statistic,
    SummaryData,
    WarningKind,
)
from mrwald_methods.correlated import colocalisation
from mrwald_methods.correlated.colocalisation import (
    CONVINCING,
    DISTINCT_CAUSAL_VARIANTS,
    Both,
    OnlyExposure,
    OnlyOutcome,
    by_hypothesis,
    in_words,
    sharing,
)
from mrwald_methods.correlated.comparability import (
    LEAD_SNP_LOST,
    SIGNAL_Z,
    are_well_measured,
    doubts,
    is_missed,
    sizes_of_z,
)
from mrwald_methods.correlated.consistency import contradictions, ld_for, score_z
from mrwald_methods.correlated.fine_mapping import FineMap, Signal, Trait, fine_map
from mrwald_methods.correlated.thinning import strongest_first
from mrwald_methods.numerics import Floats

_MOST_PAIRS_DRAWN: Final = 2
_TIED: Final = 1e-9
# Two fits whose log Bayes factors are this close cannot be told apart.
_AS_GOOD: Final = 2.0
_EVENS: Final = 0.5
Priors: TypeAlias = tuple[float, float, float]

FINE_MAPPING_FAILED: Final = WarningKind(
    "fine_mapping_failed",
    severity="note",
    meaning="A trait could not be fine-mapped, because its z-scores do not fit the LD or the fit "
    "did not converge. Colocalisation fell back on one causal variant for each trait. It is a "
    "warning if those two variants differ, which leaves open whether another is shared.",
    remedy="Use a larger panel of that study's ancestry, or the study's own LD.",
)


class _Pair(NamedTuple):
    """A credible set of an exposure study and one of the outcome, each counted from 1."""

    study: str
    exposure_set: int
    outcome_set: int
    chances: Floats

    @property
    def is_shared(self) -> bool:
        return bool(self.chances[4] >= CONVINCING)


class _FitError(EstimationError):
    """The LD is at fault, and so one causal variant is the best model left."""


@mrwald.diagnostic(
    title="colocalisation of fine-mapped signals (H4)",
    statistic="H4",
    ld=True,
    columns=("maf",),
    min_snps=2,
    citation="Wallace C (2021). A more accurate method for colocalisation analysis allowing for "
    "multiple causal variants. PLOS Genetics 17:e1009440. doi:10.1371/journal.pgen.1009440. Zou Y, "
    "Carbonetto P, Wang G, Stephens M (2022). Fine-mapping from summary data with the Sum of "
    "Single Effects model. PLOS Genetics 18:e1010299. doi:10.1371/journal.pgen.1010299",
)
def coloc_susie(
    data: SummaryData,
    *,
    p1: OnlyExposure = 1e-4,
    p2: OnlyOutcome = 1e-4,
    p12: Both = 5e-6,
    max_signals: Annotated[int, Option("The most causal variants of a trait", minimum=1)] = 10,
    max_iterations: Annotated[int, Option("The most rounds of fitting", minimum=1)] = 300,
) -> Statistic:
    """The largest posterior probability (H4) that a signal of each trait is one causal variant."""
    colocalisation.require_one_region(data)
    # Each exposure study may show signals that the other lacks the power or the LD to show.
    of_exposure = [role for role in ("exposure", "target_exposure") if role in data.roles]
    roles = ("outcome", *of_exposure)
    failures = {role: EstimationError(why) for role in roles if (why := _obstacle(data, role))}

    def lacks_a_trait() -> bool:
        return "outcome" in failures or failures.keys() >= set(of_exposure)

    traits: dict[str, Trait] = {}
    found: dict[str, FineMap] = {}
    for role in roles:
        if role in failures or lacks_a_trait():
            continue
        try:
            traits[role] = _trait(data, role, max_signals, max_iterations)
            found[role] = _fine_mapped(traits[role], role)
        except EstimationError as error:
            failures[role] = error
    if lacks_a_trait():
        # Only these two studies matter to the fall-back.
        causes = [failures[role] for role in ("outcome", of_exposure[-1]) if role in failures]
        for cause in causes:
            if not isinstance(cause, _FitError):
                raise cause
        return _with_one_variant(colocalisation.coloc(data, p1=p1, p2=p2, p12=p12), str(causes[0]))

    priors = p1, p2, p12
    pairs = list(_pairs(found, priors))
    compared = sorted(filter(None, pairs), key=lambda pair: -pair.chances[4])
    if len(compared) < len(pairs) and not any(pair.is_shared for pair in compared):
        raise EstimationError("one trait's signal lies on SNPs that the other measured poorly")
    rival = 0 if compared[0].is_shared else _rival_h4(traits, found, priors)
    return _finding(data, found, compared, rival, "; ".join(map(str, failures.values())))


def _obstacle(data: SummaryData, role: str) -> str:
    """Say why a study is not worth fine-mapping, if that can be seen at once."""
    name, study = _spelt(role), getattr(data, role)
    if sizes_of_z(study).max() < SIGNAL_Z:
        return f"the {name} has no SNP with p under 1e-4 to fine-map"
    if ld_for(data, role) is None:
        return f"the {name} has no LD panel of its own"
    of_exposure = data.target_exposure if "target_exposure" in data.roles else data.exposure
    other = of_exposure if role == "outcome" else data.outcome
    codes = [notice.code for notice in doubts(study, other, name, data.variants)]
    if LEAD_SNP_LOST.code in codes:
        return f"the {name}'s lead SNP, {study.lost_lead[0]}, is not among the SNPs with known LD"
    return f"the {name}'s top SNPs differ in their sample sizes" if codes else ""


def _trait(data: SummaryData, role: str, max_signals: int, rounds: int) -> Trait:
    """Return a study as fine-mapping takes it, unless it contradicts its LD."""
    study: Effects = getattr(data, role)
    ld = ld_for(data, role)
    assert ld is not None
    suspects, _, warnings = contradictions(data, role, ld)
    if any(warning.severity != "note" for warning in warnings):
        raise _FitError(f"the {_spelt(role)}'s z-scores do not fit the LD")
    # A z-score from fewer people falls short of its neighbours', which would pass for a signal.
    usable = are_well_measured(study)
    usable[suspects] = False
    return Trait(score_z(study), ld, usable, max_signals, rounds)


def _fine_mapped(trait: Trait, role: str) -> FineMap:
    if (found := fine_map(trait)) is None:
        raise _FitError(f"the fine-mapping of the {_spelt(role)} did not converge")
    if not found.signals:
        raise EstimationError(f"the {_spelt(role)} has no credible set")
    return found


def _rival_h4(traits: Mapping[str, Trait], found: Mapping[str, FineMap], priors: Priors) -> float:
    """Return the largest H4 of fits as good as these, begun from the other trait's signals.

    A SNP that tags two causal variants can be stronger than either, and a greedy fit keeps it.
    """
    best = 0.0
    for role, own in found.items():
        others = (fit for name, fit in found.items() if (name == "outcome") != (role == "outcome"))
        leads = dict.fromkeys(int(s.chances.argmax()) for fit in others for s in fit.signals)
        start = [snp for snp in leads if traits[role].usable[snp]][: traits[role].most_signals - 1]
        refit = fine_map(traits[role], own.noise, start) if start else None
        if refit and refit.noise == own.noise and refit.evidence > own.evidence - _AS_GOOD:
            pairs = filter(None, _pairs({**found, role: refit}, priors))
            best = max([best, *(pair.chances[4] for pair in pairs)])
    return float(best)


def _pairs(found: Mapping[str, FineMap], priors: Priors) -> Iterator[_Pair | None]:
    """Compare each two signals on the SNPs that both fits used; None if those miss either peak."""
    for role in (role for role in found if role != "outcome"):
        for (i, one), (j, other) in product(
            *(enumerate(found[r].signals, 1) for r in (role, "outcome"))
        ):
            common = np.isfinite(one.log_factors + other.log_factors)
            if (
                not common.any()
                or _loses_peak(one, other, common)
                or _loses_peak(other, one, common)
            ):
                yield None
            else:
                factors = one.log_factors[common], other.log_factors[common]
                yield _Pair(role, i, j, colocalisation.posteriors(*factors, *priors))


def _loses_peak(signal: Signal, other: Signal, kept: NDArray[np.bool_]) -> bool:
    fall = signal.log_factors.max() - signal.log_factors[kept].max()
    return is_missed(signal.z, math.sqrt(max(0, signal.z**2 - 2 * fall)), other.z)


def _finding(
    data: SummaryData,
    found: Mapping[str, FineMap],
    pairs: Sequence[_Pair],
    rival: float,
    left_out: str,
) -> Statistic:
    per_snp, sets, leads = {}, [], {}
    for role, (signals, *_) in found.items():
        order, members = strongest_first(data, getattr(data, role)), np.full(len(data), np.nan)
        for number, signal in enumerate(signals, 1):
            # Of SNPs in perfect LD, the one that is first by the usual order.
            is_top = signal.chances >= signal.chances.max() * (1 - _TIED)
            leads[role, number] = lead = data.variants.name[order[is_top[order].argmax()]]
            members[signal.snps] = np.fmin(members[signal.snps], number)
            about = {"n_snps": signal.snps.size, "z": signal.z, "purity": signal.purity}
            sets.append({"study": role, "set": number, "lead": lead, **about})
        per_snp[f"credible_set_{role}"] = members
        per_snp[f"pip_{role}"] = 1 - np.prod([1 - signal.chances for signal in signals], axis=0)
    rows: list[dict[str, Any]] = [
        {
            "study": pair.study,
            "exposure_set": pair.exposure_set,
            "outcome_set": pair.outcome_set,
            "exposure_lead": leads[pair.study, pair.exposure_set],
            "outcome_lead": leads["outcome", pair.outcome_set],
            **by_hypothesis(pair.chances),
        }
        for pair in pairs
    ]

    best, evidence = pairs[0], _evidence(found, pairs, rows[0])
    # A faint signal's pairs may favour neither H3 nor H4, and should not decide the verdict.
    is_unshared = bool(best.chances[4] <= 1 - CONVINCING) and rival < _EVENS
    is_distinct = is_unshared and any(pair.chances[3] >= CONVINCING for pair in pairs)
    if is_distinct and "target_exposure" in data.roles and "target_exposure" not in found:
        is_distinct = False
        evidence += (
            " But the target exposure could not be fine-mapped, and one variant that the studies "
            "lack can peak on different SNPs in two populations."
        )
    if rival >= _EVENS > best.chances[4]:
        evidence += f" But another fit explains the z-scores as well, with H4 {in_words(rival)}."
    noises = {role: fit.noise for role, fit in found.items() if fit.noise > 1}
    for role, noise in noises.items():
        evidence += (
            f" To allow for error in the LD, the {_spelt(role)}'s z-scores were divided "
            f"by {noise:.1f}."
        )
    finding = f"No signal of the exposure is one of the outcome's. {evidence}"
    return Statistic(
        best.chances[4],
        per_snp=per_snp,
        details={
            **by_hypothesis(best.chances),
            "n_snps": len(data),
            **{f"noise_{role}": noise for role, noise in noises.items()},
            **({"left_out": left_out} if left_out else {}),
            "credible_sets": sets,
            "pairs": rows,
        },
        warnings=[DISTINCT_CAUSAL_VARIANTS(finding)] * is_distinct
        + colocalisation.sparseness(data),
        checks=[sharing(evidence, is_shared=best.is_shared, is_distinct=is_distinct, priority=1)],
    )


def _evidence(found: Mapping[str, FineMap], pairs: Sequence[_Pair], best: Mapping[str, Any]) -> str:
    study = pairs[0].study
    count, in_outcome = len(found[study].signals), len(found["outcome"].signals)
    shared = {pair.exposure_set for pair in pairs if pair.study == study and pair.is_shared}
    leads = " and ".join(dict.fromkeys([best["exposure_lead"], best["outcome_lead"]]))
    # An estimate uses all the exposure's signals, so it matters how many the outcome shares.
    tally = f", and they share {len(shared)}" if shared and count > 1 else ""
    return (
        f"Fine-mapping finds {count} signal{'s' * (count > 1)} in the {_spelt(study)} and "
        f"{in_outcome} in the outcome{tally}. For the likeliest pair, at {leads}, the "
        f"posterior probability is {in_words(best['h4'])} for one variant (H4) and "
        f"{in_words(best['h3'])} for two (H3)."
    )


def _with_one_variant(single: Statistic, cause: str) -> Statistic:
    """Fall back. Unless it is "distinct", coloc's verdict stands, as it has SNPs without LD too."""
    finding = f"Colocalisation assumes one causal variant for each trait, because {cause}."
    question = "Could the traits be fine-mapped?"
    said = Check(assumption="independence", question=question, verdict="No.", evidence=finding)
    (verdict,), notice = single.checks, FINE_MAPPING_FAILED(finding)
    if verdict.status == "fail":
        # One variant each sees only the strongest signals, and most protein loci have several.
        doubt = "The traits' strongest signals differ, but they may share a weaker one."
        evidence = f"{verdict.evidence} {doubt}"
        verdict = sharing(evidence, is_shared=False, is_distinct=False, priority=1)
        notice = replace(FINE_MAPPING_FAILED(f"{finding} {doubt}"), severity="warning")
    else:
        verdict = replace(verdict, priority=-1)
    return Statistic(
        single.statistic,
        details={**single.details, "fallback": cause},
        warnings=[notice],
        checks=[verdict, said],
    )


def _spelt(role: str) -> str:
    return role.replace("_", " ")


@mrwald.figure(title="The fine-mapped signals")
def credible_sets(view: "mrwald.AnalysisView") -> Any:
    """The SNPs of each signal's 95% credible set, ringed in every study. A signal is shared if its
    H4 with one of the other trait's is at least 0.8.
    """
    pairs = view.diagnostics.get(coloc_susie.name, {}).get("details", {}).get("pairs")
    if not pairs:
        raise InputError("It needs credible sets from the diagnostic coloc_susie.")
    sets = {
        role: view.snps[name].fill_null(0).to_numpy()
        for role in {"outcome", *(pair["study"] for pair in pairs)}
        if (name := f"credible_set_{role}") in view.snps
    }
    marks: dict[str, NDArray[np.bool_]] = {}
    drawn = np.zeros(view.snps.height, dtype=bool)
    for pair in (pair for pair in pairs if pair["h4"] >= CONVINCING):
        snps = sets[pair["study"]] == pair["exposure_set"]
        snps |= sets["outcome"] == pair["outcome_set"]
        if len(marks) < _MOST_PAIRS_DRAWN and not (snps & drawn).any():
            marks[f"Shared at {pair['outcome_lead']}, H4 {in_words(pair['h4'])}"] = snps
        drawn |= snps
    if (further := drawn & ~np.any([*marks.values(), np.zeros_like(drawn)], axis=0)).any():
        marks["Also shared"] = further
    in_outcome = sets.pop("outcome") > 0
    marks["Exposure only"] = np.any(list(sets.values()), axis=0) & ~drawn
    marks["Outcome only"] = in_outcome & ~drawn
    return view.region(marks=marks)
