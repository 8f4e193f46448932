"""Reasons for which a difference between populations, or their mean, may not be what it seems."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Final, NamedTuple

import numpy as np
import polars as pl

from mrwald.comparison.populations import LOCUS_BP, Matching, Places, Population, setting_of
from mrwald.model.notice import Notice, WarningKind
from mrwald.model.summary_data import Floats
from mrwald.plugins.method import AT_TARGET


class _Ratio(NamedTuple):
    """A ratio of two populations' effects on the exposure: as seen, and as sure beyond chance."""

    seen: float
    sure: float


# In one unit, twelve traits' effects in Europeans and East Asians are within a factor of 1.6.
_DOUBTFUL_RATIO: Final = _Ratio(2, 1.5)
_SUSPECT_RATIO: Final = _Ratio(3, 2)
# A unit enlarges the standard errors too. Where it does not, more is needed: the triglyceride SNPs
# of UK Biobank have a fifth of their effect in Uganda, in much the same unit.
_SUSPECT_RATIO_IF_PRECISE: Final = _Ratio(6, 6)
# BMI's standard deviation is twice as large in some populations as in others, in one unit.
_ALIKE_SPREAD, _SUSPECT_SPREAD = 1.5, 2.5
# A binary trait's log odds imply a standard deviation of at least 2, and more as cases get rarer.
_LEAST_BINARY_SPREAD: Final = 1.5
_FEWEST_FOR_A_RATIO: Final = 5
# In standard errors.
_BEYOND_CHANCE, _WITHIN_CHANCE = 3, 2

DIFFERENT_LEAD_SNPS = WarningKind(
    "different_lead_snps",
    severity="note",
    meaning="Two compared results use different SNPs of one locus. They are matched by position, "
    "but share less of their pleiotropy than one SNP would, which loses some power.",
    remedy="To avoid it, run every population on one clumped list, with --snps and --no-clump.",
)
UNIDENTIFIED_SNPS = WarningKind(
    "unidentified_snps",
    severity="warning",
    meaning="A compared result has SNPs with neither an rsID nor a position. They count as "
    "unshared, which loses power and makes the meta-analysis too precise.",
    remedy="Add an rsid column to its table, and estimate again.",
)
DIFFERENT_UNITS = WarningKind(
    "different_units",
    severity="serious",
    meaning="Two populations seem to measure the exposure or the outcome in different units, "
    "which alone makes their estimates differ. They are not meta-analysed.",
    remedy="Put both traits on one scale in every population, and run the analyses again.",
)
UNITS_IN_DOUBT = WarningKind(
    "units_in_doubt",
    severity="warning",
    meaning="Two populations' effects or standard errors differ as much as two units often do, and "
    "nothing shows the units to be alike. If the units differ, so do the estimates.",
    remedy="Look up each study's unit, and state the exposure's with --unit. mrwald can check both "
    "traits' if each file has allele frequencies and a sample size (`--set LABEL.n=NUMBER`).",
)
META_ASSUMES_INDEPENDENCE = WarningKind(
    "meta_assumes_independence",
    severity="note",
    meaning="A screen keeps the SNPs of its hits only, so the other pairs' populations are "
    "combined as if they shared no SNPs, and without checking their units. A 95% interval then "
    "covers about 90%, and the test of difference has less power.",
    remedy="Before you report such a row, analyse its pair without `screen`.",
)
SAME_TARGET_POPULATION = WarningKind(
    "same_target_population",
    severity="warning",
    meaning="Two populations have the same outcome study, so they are not separate evidence. They "
    "are not meta-analysed.",
    remedy="To test whether exposure studies agree, pool them in one run.",
)
TWO_SAMPLE_COMPARISON = WarningKind(
    "two_sample_comparison",
    severity="serious",
    meaning="A compared estimate takes its exposure effects from what may be another population. "
    "It then differs whenever the SNPs' effects on the exposure do, even if the causal effect is "
    "the same.",
    remedy="Give each analysis a --target-exposure, and compare an MR-Wald estimate. If a run's "
    "exposure and outcome are of one population, say so there, as with `--set population=EUR`.",
)


def is_of_its_population(one: Population) -> bool:
    """Say whether an estimate divides by the SNPs' effects in the outcome's own population."""
    return _uses_target(one) or bool(one.record.get("same_population"))


def about_matching(populations: Sequence[Population], matching: Matching) -> Iterator[Notice]:
    """Yield the warnings of analyses that were not made to be compared."""
    for one, names in zip(populations, matching.names, strict=True):
        if not is_of_its_population(one):
            yield TWO_SAMPLE_COMPARISON(
                f"The estimate of {one.label} is {one.estimate['method']}, which ignores the "
                "target exposure. It can differ from the others even if the effect is the same."
            )
        if unknown := names.count(None):
            yield UNIDENTIFIED_SNPS(
                f"{unknown} SNPs of {one.label} have no rsID or position, so none is matched."
            )
    if (rivals := sorted(matching.rivals)) and not any(one.is_region for one in populations):
        yield DIFFERENT_LEAD_SNPS(
            f"Different SNPs within {LOCUS_BP // 1000} kb of each other were matched at "
            f"{len(rivals)} {'locus' if len(rivals) == 1 else 'loci'}, such as "
            f"{' and '.join(rivals[0])}."
        )


class Caveat(NamedTuple):
    """A doubt about combining two populations, with the role of the trait at fault, if known."""

    notice: Notice
    populations: frozenset[str]
    role: str | None = None

    @property
    def withholds(self) -> bool:
        """Whether it is grave enough that there is no meta-analysis."""
        return self.notice.code != UNITS_IN_DOUBT.code


def caveats(populations: Sequence[Population], matching: Matching) -> Iterator[Caveat]:
    """Yield the doubts about combining the estimates, the plainest first for each two of them."""
    for (i, first), (j, second) in combinations(enumerate(populations), 2):
        both, labels = f"{first.label} and {second.label}", frozenset([first.label, second.label])
        pair = _Pair(first, second, matching.shared(i, j))
        if pair.has_one_outcome():
            yield Caveat(SAME_TARGET_POPULATION(f"{both} have the same outcome study."), labels)
        for role, finding, is_plain in pair.signs_of_units():
            kind, verb = (DIFFERENT_UNITS, "seem to") if is_plain else (UNITS_IN_DOUBT, "may")
            yield Caveat(kind(f"{both} {verb} differ in their units: {finding}."), labels, role)


def _uses_target(one: Population) -> bool:
    if (method := one.estimate["method"]).endswith(AT_TARGET):
        return True
    saved = (entry.get("roles") or () for entry in one.run["plugins"] if entry["name"] == method)
    installed = one.plugins.estimators.get(method)
    return "target_exposure" in (installed.roles if installed else next(saved, ()))


class _Sign(NamedTuple):
    """A sign of different units, in the trait of one role if that can be told."""

    role: str | None
    finding: str
    is_plain: bool = True


class _Pair:
    """Two populations, side by side at the SNPs that they share."""

    def __init__(self, first: Population, second: Population, rows: Sequence[Places]) -> None:
        self._both, self._rows = (first, second), rows

    def has_one_outcome(self) -> bool:
        ours, theirs = np.abs(self._values("beta", "outcome"))
        return ours.size > 1 and np.allclose(ours, theirs, atol=0)

    def signs_of_units(self) -> Iterator[_Sign]:
        """Yield what the records state, and then what the numbers show."""
        stated = {
            "outcome": [one.record["outcome_scale"] for one in self._both],
            "exposure": [setting_of("unit", one.record, one.run) for one in self._both],
        }
        for role, (ours, theirs) in stated.items():
            if ours and theirs and ours != theirs:
                finding = f"the {role} is measured as {ours} in one and as {theirs} in the other"
                yield _Sign(role, finding)
        ours, theirs = (one.record.get("per") or 1 for one in self._both)
        if ours != theirs:
            finding = f"the effect is per {ours:g} units in one and per {theirs:g} in the other"
            yield _Sign(None, finding)
        if not self._rows[0].size or not all(map(is_of_its_population, self._both)):
            return
        is_binary = all(scale in ("log_odds", "log_hazard") for scale in stated["outcome"])
        roles = ("exposure",) if is_binary else ("exposure", "outcome")
        spreads = {role: self._spreads(role) for role in roles}
        for role, (ours, theirs) in spreads.items():
            low, high = sorted((ours, theirs))
            if high > _SUSPECT_SPREAD * low and low < _LEAST_BINARY_SPREAD:
                yield _Sign(
                    role,
                    f"the {role}'s standard errors imply a standard deviation of {ours:.2g} in one "
                    f"and {theirs:.2g} in the other",
                )
        # Like spreads settle the matter, so the further signs are for the other traits.
        unsettled = [
            k for k, both in spreads.items() if not both.max() < _ALIKE_SPREAD * both.min()
        ]
        if "exposure" in unsettled:
            is_stated = all(stated["exposure"])
            yield from (sign for sign in self._effect_sizes() if sign.is_plain or not is_stated)
        if unsettled and not is_binary:
            yield from (s for s in self._error_ratios() if s.is_plain or "outcome" in unsettled)

    def _spreads(self, role: str) -> Floats:
        """Return the trait's standard deviation in each, as its errors, n and frequencies imply."""
        se, n, eaf = (self._values(measure, role) for measure in ("se", "n", "eaf"))
        spreads = se * np.sqrt(2 * n * eaf * (1 - eaf))
        is_known = (spreads > 0).all(axis=0)
        return np.median(spreads[:, is_known], axis=1) if is_known.any() else np.full(2, np.nan)

    def _effect_sizes(self) -> Iterator[_Sign]:
        effects, errors = (self._values(measure, "exposure") for measure in ("beta", "se"))
        if effects.shape[1] < _FEWEST_FOR_A_RATIO:
            return
        # Without each population's largest effect, which may be peculiar to it.
        weights = 1 / errors.prod(axis=0)
        weights[np.abs(effects / errors).argmax(axis=1)] = 0
        # The true effects' mean square and its error, so that noise is not taken for a unit.
        squares = effects**2 - errors**2
        mean = np.maximum(squares @ weights / weights.sum(), 0)
        variances = errors**2 * (4 * np.maximum(squares, 0) + 2 * errors**2)
        margin = _WITHIN_CHANCE * np.sqrt(variances @ weights**2) / weights.sum()
        small, large = mean.argsort()

        def exceeds(ratio: _Ratio) -> bool:
            is_sure = (mean - margin)[large] > ratio.sure**2 * (mean + margin)[small]
            return bool(is_sure and mean[large] > ratio.seen**2 * mean[small])

        if exceeds(_DOUBTFUL_RATIO):
            is_noisier = np.median(errors[large]) > np.median(errors[small])
            ours, theirs = np.sqrt(mean)
            yield _Sign(
                "exposure",
                f"the SNPs' typical effect on the exposure is {ours:.2g} in one and {theirs:.2g} "
                "in the other",
                is_plain=exceeds(_SUSPECT_RATIO if is_noisier else _SUSPECT_RATIO_IF_PRECISE),
            )

    def _error_ratios(self) -> Iterator[_Sign]:
        """A unit scales the standard errors with the estimate. A true difference does not."""
        scale = np.median(self._values("se", "outcome") / self._values("se", "exposure"), axis=1)
        beta, se = (np.array([one.estimate[k] for one in self._both]) for k in ("beta", "se"))

        def gap(unit: Floats) -> float:
            return float(abs(np.diff(beta / unit)[0]) / np.hypot(*(se / unit)))

        ratio, as_given = scale.max() / scale.min(), gap(np.ones(2))
        if ratio > _ALIKE_SPREAD and gap(scale) < _WITHIN_CHANCE < as_given:
            yield _Sign(
                None,
                f"beside the exposure's, the outcome's standard errors are {ratio:.1f} times as "
                f"large in {self._both[scale.argmax()].label}, and that factor explains why the "
                "estimates differ",
                is_plain=ratio > _SUSPECT_SPREAD and as_given > _BEYOND_CHANCE,
            )

    def _values(self, measure: str, role: str) -> Floats:
        """Return a row for each population. Its exposure is the study that gives it its unit."""

        def of(one: Population, rows: Places) -> Floats:
            study = "target_exposure" if role == "exposure" and _uses_target(one) else role
            if (name := f"{measure}_{study}") not in one.snps:
                return np.full(rows.size, np.nan)
            return one.snps[name].cast(pl.Float64).to_numpy()[rows]

        return np.array(list(map(of, self._both, self._rows)))
