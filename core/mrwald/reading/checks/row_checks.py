"""Run every check of a row against itself, on a study's batches or on a harmonised table."""

from collections.abc import Iterable, Iterator
from typing import Final

import numpy as np
import polars as pl

from mrwald.errors import InputError
from mrwald.model.notice import Notice, WarningKind
from mrwald.model.source import Source
from mrwald.model.study import Study
from mrwald.model.study_keys import StudyKey
from mrwald.reading.checks.p_values import (
    BETA_LOOKS_LIKE_RATIO,
    EFFECTS_BEYOND_SAMPLE,
    EFFECTS_CONTRADICT_P,
    EXCHANGED,
    P_CONTRADICTS_Z,
    Advisor,
    PValueCheck,
)
from mrwald.reading.checks.precision import STANDARD_ERRORS_IMPLAUSIBLE, PrecisionCheck
from mrwald.reading.checks.z_scores import (
    MOST_DECIMALS,
    Flags,
    Floats,
    Suspects,
    ZScores,
    effect_rounding_error,
    is_rounded,
    rounding_error,
    rows_of,
    shown,
)
from mrwald.reading.rows import POSSIBLE, as_stated, extremes, is_all_possible
from mrwald.reading.screening import coded_beta, is_unnamed_insertion

REPEATED_ROWS = WarningKind(
    "repeated_rows",
    severity="note",
    meaning="A study has more than one row for the same variant.",
    remedy="Each variant counts once, and one whose rows give different effects is left out.",
)
SEVERAL_TRAITS = WarningKind(
    "several_traits",
    severity="serious",
    meaning="Most of a study's variants have several rows with different results, as in a table of "
    "several genes or proteins. An analysis refuses such a file.",
    remedy="Name the column that tells them apart with `--set LABEL.trait_column=COLUMN` and pick "
    "one as FILE#NAME, or give each its own file.",
)

_SITE: Final = (
    pl.when(pl.col("rsid").is_not_null())
    .then(pl.col("rsid").hash(1))
    .otherwise(pl.col("chromosome").hash(2) ^ pl.col("base_pair_location").hash(3))
)
_VARIANT: Final = (
    _SITE
    ^ pl.col("effect_allele").hash(4)
    ^ pl.col("other_allele").hash(4)
    ^ is_unnamed_insertion().cast(pl.UInt64)
)
_RESULT: Final = pl.coalesce(coded_beta(), "neg_log_10_p_value").hash(5) ^ pl.col(
    "standard_error"
).hash(6)


class RepeatCheck:
    """Remembers each usable row in 12 bytes, so that a whole genome fits in memory."""

    def __init__(self) -> None:
        self._seen: list[pl.DataFrame] = []

    def add(self, usable: pl.DataFrame) -> None:
        """Take in rows that have no fault of their own."""
        result = _RESULT.cast(pl.UInt32, wrap_numerical=True)
        self._seen.append(usable.select(variant=_VARIANT, result=result))

    def notices(self, *, only_conflicts: bool = False) -> Iterator[Notice]:
        """Yield a warning if any variant is repeated, or only if the repeats disagree."""
        if not self._seen:
            return
        ordered = np.concatenate([batch["variant"].to_numpy() for batch in self._seen])
        ordered.sort()
        repeats = ordered[1:][ordered[1:] == ordered[:-1]]
        if not len(repeats):
            return
        variants = len(ordered) - len(repeats)
        is_repeated = pl.col("variant").is_in(pl.Series(np.unique(repeats)).implode())
        results = pl.concat(self._seen).filter(is_repeated).unique()["variant"]
        conflicting = results.filter(results.is_duplicated()).n_unique()
        if conflicting >= 2 and conflicting > variants / 2:
            yield SEVERAL_TRAITS(
                f"{conflicting:,} of the {variants:,} variants examined have several rows with "
                "different results, so it seems to hold several traits, genes or models."
            )
        elif conflicting or not only_conflicts:
            differing = f" For {conflicting:,} of those variants, the results differ."
            yield REPEATED_ROWS(
                f"A variant is given again in {rows_of(len(repeats))} among those examined."
                + (differing if conflicting else "")
            )


def refuse_long_table(source: Source, notices: Iterable[Notice]) -> None:
    """Raise if the checks found several traits, unless the user has said how to tell them apart."""
    for notice in notices:
        if notice.code == SEVERAL_TRAITS.code and "trait_column" not in source.columns:
            raise InputError(f"{source}: {notice.message}")


INTERVAL_CONTRADICTS_EFFECT = WarningKind(
    "interval_contradicts_effect",
    severity="serious",
    meaning="For some SNPs, the confidence interval is not centred on the effect, or its width "
    "does not match the standard error.",
    remedy="The effect and its standard error are used. If the alleles were exchanged at some "
    "stage, one of the effect and the interval may not have been turned round with them; check "
    "these SNPs in the original release.",
)

_EVIDENCE: Final = pl.format(
    "beta {}, SE {}, interval {} to {}",
    *(shown(pl.col(name)) for name in ("beta", "standard_error", "ci_lower", "ci_upper")),
)
# Profile-likelihood intervals are lopsided, and not every interval is a 95% one.
_MOST_OFF_CENTRE: Final = 0.75
_WIDEST_RATIO: Final = 1.8


class IntervalCheck:
    """Counts the rows whose interval fits neither as that of beta nor as that of its ratio."""

    def __init__(self) -> None:
        self._suspects = Suspects()

    def add(self, z: ZScores) -> None:
        """Take in rows."""
        if not z.rows["ci_lower"].count():
            return
        ends = np.sort(z.rows["ci_lower", "ci_upper"].to_numpy(), axis=1)
        # A ratio's bounds may be rounded to 0 or overflow, and then say nothing.
        is_telling = np.isfinite(ends).all(axis=1) & (ends[:, 0] != 0)
        z, (low, high) = z.where(is_telling), ends[is_telling].T
        error = np.maximum(rounding_error(low), rounding_error(high))
        fits = _fits(z, low, high, error) | _fits(z, np.log(low), np.log(high), error / low)
        strength = (pl.col("beta") / pl.col("standard_error")).abs()
        self._suspects.add(z.rows.filter(~fits), strength, _EVIDENCE)

    def notices(self) -> Iterator[Notice]:
        """Yield a warning if any row failed."""
        if count := self._suspects.count:
            yield INTERVAL_CONTRADICTS_EFFECT(
                f"In {rows_of(count)}, the confidence interval does not fit the effect and its "
                f"standard error: {self._suspects}."
            )


def _fits(z: ZScores, low: Floats, high: Floats, error: Floats) -> Flags:
    half, expected = (high - low) / 2, 1.96 * z.se
    slack = error + effect_rounding_error(z.beta)
    is_centred = np.abs(z.beta - (low + high) / 2) <= _MOST_OFF_CENTRE * half + slack
    fits: Flags = (
        is_centred
        & (half - error <= expected * _WIDEST_RATIO)
        & (half + error >= expected / _WIDEST_RATIO)
    )
    return fits


EFFECTS_ROUNDED = WarningKind(
    "effects_rounded",
    severity="warning",
    meaning="A study's effects have so few decimals that rounding adds much to their error.",
    remedy="The standard errors do not include that error, so intervals may be too narrow and "
    "heterogeneity overstated. Use a release with more digits if there is one.",
)

# Rounding to a step of 1.5 standard errors adds a fifth to the variance: 1.5 ** 2 / 12.
_COARSE: Final = 1.5
_STEPS: Final = 10.0 ** -np.arange(MOST_DECIMALS + 1)
_FEWEST_WITHOUT_P: Final = 10


class RoundingCheck:
    """Finds the decimals of the effect column, and counts the rows for which they are too few."""

    def __init__(self) -> None:
        self._decimals = {"effects": 0, "ratios": 0}
        self._rows = 0
        self._coarse, self._with_p, self._off_p = np.zeros((3, len(_STEPS)), dtype=np.int64)

    def add(self, z: ZScores) -> None:
        """Take in rows. Once one effect has many decimals, later rows cost nothing."""
        self._rows += len(z.beta)
        self._find_decimals("effects", z.beta)
        if self._decimals["ratios"] <= MOST_DECIMALS:
            self._find_decimals("ratios", np.exp(np.clip(z.beta, -10, 10)))
        gap = np.abs(z.of_effect - z.of_p)
        for decimals in range(min(self._decimals.values()), MOST_DECIMALS + 1):
            coarse = z.se * _COARSE <= _STEPS[decimals]
            if not coarse.any():
                break
            self._coarse[decimals] += np.count_nonzero(coarse)
            self._with_p[decimals] += np.count_nonzero(gap[coarse] >= 0)
            self._off_p[decimals] += np.count_nonzero(gap[coarse] > 0.2)

    def notices(self) -> Iterator[Notice]:
        """Yield a warning, unless the p-values show that the short numbers are exact."""
        written, decimals = min(self._decimals.items(), key=lambda item: item[1])
        if decimals > MOST_DECIMALS:
            return
        coarse, with_p, off_p = (a[decimals] for a in (self._coarse, self._with_p, self._off_p))
        is_shown = off_p >= max(2, with_p / 4) if with_p else coarse >= _FEWEST_WITHOUT_P
        if is_shown and coarse >= self._rows / 10:
            yield EFFECTS_ROUNDED(
                f"The {written} are rounded to the nearest {_STEPS[decimals]:g}, which is more "
                f"than the standard error in {coarse:,} of the {self._rows:,} rows examined."
            )

    def _find_decimals(self, written: str, values: Floats) -> None:
        while self._decimals[written] <= MOST_DECIMALS:
            values = values[~is_rounded(values, self._decimals[written])]
            if not len(values):
                return
            self._decimals[written] += 1


NEGATIVE_STANDARD_ERRORS = WarningKind(
    "negative_standard_errors",
    severity="serious",
    meaning="Many of a study's standard errors are negative, so the column holds something else.",
    remedy="Those rows are left out, and the others are probably wrong too. Check which column "
    "holds the standard error.",
)


class SignCheck:
    """Counts negative standard errors, which need no p-value to be seen as wrong."""

    def __init__(self) -> None:
        self._negative = Suspects()
        self._rows, self._has_negative_effects = 0, False

    def add(self, rows: pl.DataFrame) -> None:
        """Take in rows that have an effect and a standard error."""
        if extremes(rows["standard_error"])[0] < 0:
            se = pl.col("standard_error")
            self._negative.add(rows.filter(se < 0), -se, shown(se))
        self._rows += rows.height
        self._has_negative_effects |= extremes(rows["beta"])[0] < 0

    def notices(self, advise: Advisor) -> Iterator[Notice]:
        """Yield a warning if there are more than a slip in one row would give."""
        if self._negative.count < max(2, self._rows / 10):
            return
        finding = (
            f"In {self._negative.count:,} of the {self._rows:,} rows examined, the standard error "
            f"is negative: {self._negative}."
        )
        flags = None if self._has_negative_effects else advise(EXCHANGED.restated)
        remedy = f"No effect is negative. If {EXCHANGED.finding}, add {flags}."
        yield NEGATIVE_STANDARD_ERRORS(finding, remedy if flags else None)


IMPOSSIBLE_FREQUENCY = WarningKind(
    "impossible_frequency",
    severity="warning",
    meaning="Some allele frequencies are below 0 or above 1.",
    remedy="They count as missing. If most are impossible, as with percentages, an analysis uses "
    "none of the column; give it as a fraction.",
)
IMPOSSIBLE_SAMPLE_SIZE = WarningKind(
    "impossible_sample_size",
    severity="warning",
    meaning="Some sample sizes are below 2, above ten billion, or far too small for the p-value.",
    remedy="They count as missing. Check that the column counts people, and not studies or a "
    "share of the sample. Sample sizes matter for the test of causal direction.",
)

_KINDS: Final = {
    "effect_allele_frequency": (IMPOSSIBLE_FREQUENCY, "allele frequency"),
    "n": (IMPOSSIBLE_SAMPLE_SIZE, "sample size"),
}


class RangeCheck:
    """Counts the rows whose frequency or sample size is blanked as impossible."""

    def __init__(self) -> None:
        self._suspects = {name: Suspects() for name in _KINDS}
        self._frequencies = 0

    def add(self, rows: pl.DataFrame) -> None:
        """Take in rows as the study states them."""
        self._frequencies += rows["effect_allele_frequency"].count()
        for name, suspects in () if is_all_possible(rows) else self._suspects.items():
            suspects.add(rows.filter(~POSSIBLE[name]), pl.col(name).abs(), shown(pl.col(name)))

    @property
    def doubts_all_frequencies(self) -> bool:
        """Whether most are impossible. The rest then mislead: 0.7 may mean 0.7%."""
        return self._suspects["effect_allele_frequency"].count > self._frequencies / 2

    def notices(self) -> Iterator[Notice]:
        """Yield a warning for each column that has impossible values."""
        for name, (kind, words) in _KINDS.items():
            if (suspects := self._suspects[name]).count:
                yield kind(f"In {rows_of(suspects.count)}, the {words} is impossible: {suspects}.")


RECURRING: Final = frozenset(
    kind.code
    for kind in (
        EFFECTS_CONTRADICT_P,
        EFFECTS_BEYOND_SAMPLE,
        BETA_LOOKS_LIKE_RATIO,
        P_CONTRADICTS_Z,
        EFFECTS_ROUNDED,
        NEGATIVE_STANDARD_ERRORS,
        REPEATED_ROWS,
        SEVERAL_TRAITS,
        STANDARD_ERRORS_IMPLAUSIBLE,
    )
)
"""The warnings that a converted copy raises afresh when it is read, and so need not store."""

_STANDARD_NAMES: Final = {
    "beta": "beta",
    "se": "standard_error",
    "p": "p_value",
    "eaf": "effect_allele_frequency",
    "n": "n",
}


class RowChecks:
    """The evidence from one study's rows. It does not depend on their order or their batches."""

    def __init__(self, study: Study | None = None) -> None:
        self._study = study
        about = (study.metadata, study.effect_scale) if study else ({}, None)
        self.precision = PrecisionCheck(*about)
        self._p_values, self._rounding = PValueCheck(), RoundingCheck()
        self._intervals, self._signs, self.ranges = IntervalCheck(), SignCheck(), RangeCheck()

    @np.errstate(
        all="ignore"
    )  # A formula that has no value for a row gives NaN, and flags nothing.
    def add(self, stated: pl.DataFrame) -> None:
        """Take in wanted rows, as `as_stated` gives them."""
        z = ZScores.of(stated)
        self._p_values.add(z)
        self._rounding.add(z)
        self._intervals.add(z)
        self._signs.add(z.rows)
        self.precision.add(z)
        self.ranges.add(z.rows)

    @np.errstate(all="ignore")
    def add_passed_over(self, stated: pl.DataFrame) -> None:
        """Take in rows whose p-value missed a threshold that their z-score may pass."""
        self._p_values.add_passed_over(ZScores.of(stated))

    def notices(self, advise: Advisor) -> list[Notice]:
        """Return the warnings. A mistaken column spoils other checks, so it is reported alone."""
        found = list(self._p_values.notices(advise))
        for further in (self._signs.notices(advise), self._intervals.notices()):
            if not any(notice.severity == "serious" for notice in found):
                found += further
        if not any(notice.code == BETA_LOOKS_LIKE_RATIO.code for notice in found):
            found += self._rounding.notices()
        if all(notice.code == P_CONTRADICTS_Z.code for notice in found):
            against_size = self.precision.against_size() if self._study else ()
            found += [*self.precision.against_chance(), *against_size][:1]
        return [*found, *self.ranges.notices()]


def check_table(table: pl.DataFrame, study: StudyKey) -> list[Notice]:
    """Check one study in an analysis's harmonised table as its own file would be checked."""
    names = [name for name in ("rsid", "chromosome", "base_pair_location") if name in table]
    columns = [
        table[study.column(measure)].cast(pl.Float64, strict=False).alias(standard)
        for measure, standard in _STANDARD_NAMES.items()
        if study.column(measure) in table
    ]
    checks = RowChecks()
    checks.add(as_stated(pl.DataFrame([*map(table.get_column, names), *columns])))
    return checks.notices(lambda restated: None)
