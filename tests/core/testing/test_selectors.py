"""Every check of selectors catches a plugin that breaks its rule."""

import itertools

import polars as pl
import pytest

import mrwald
from mrwald.testing import selector_checks
from tests.core.testing.running import by_name

CALLS = itertools.count()
WEAK = pl.col("neg_log_10_p_value") < 5


def dropping(candidates, unwanted=WEAK, reason="weak"):
    reasons = candidates.with_columns(reason=pl.when(unwanted).then(pl.lit(reason)))["reason"]
    return mrwald.Selection(reasons)


@mrwald.selector()
def sound(candidates):
    return dropping(candidates)


@mrwald.selector()
def writes_prose(candidates):
    return dropping(candidates, reason="Too weak")


@mrwald.selector()
def keeps_everything(candidates):
    return dropping(candidates, pl.lit(False))


@mrwald.selector()
def needs_a_runner_up(candidates):
    return dropping(candidates, pl.col("n") < sorted(candidates["n"])[-2])


@mrwald.selector()
def trips_on_null(candidates):
    return mrwald.Selection([None if n > 1e5 else "small" for n in candidates["n"]])


@mrwald.selector()
def breaks_ties_by_row(candidates):
    return dropping(candidates, ~pl.col("neg_log_10_p_value").is_first_distinct())


@mrwald.selector()
def mistakes_the_minor_allele(candidates):
    return dropping(candidates, pl.col("effect_allele_frequency") < 0.2)


@mrwald.selector()
def remembers(candidates):
    return dropping(candidates, reason=f"call_{next(CALLS)}")


@mrwald.selector()
def prints(candidates):
    print("choosing")  # noqa: T201
    return dropping(candidates)


BROKEN = [
    ("reason_codes", writes_prose, "'Too weak' is not a snake_case code"),
    ("reason_codes", keeps_everything, "kept every candidate or none"),
    ("few_candidates", needs_a_runner_up, "index out of range"),
    ("unknown_values", trips_on_null, "NoneType"),
    ("row_order", breaks_ties_by_row, "Shuffling the candidates changed a verdict"),
    ("allele_recoding", mistakes_the_minor_allele, "Swapping the alleles"),
    ("repeatable", remembers, "second call gave other verdicts"),
    ("no_side_effects", prints, "printed 'choosing"),
    ("pickling", mrwald.selector("nameless")(lambda rows: dropping(rows)), "sent to a worker"),
]


@pytest.mark.parametrize(
    ("check", "selector", "fault"), BROKEN, ids=[f"{check}-{s.name}" for check, s, _ in BROKEN]
)
def test_check__catches_a_broken_selector(check, selector, fault):
    with pytest.raises((AssertionError, IndexError, TypeError), match=fault):
        by_name(selector_checks(selector))[check]()


def test_checks__each_have_a_broken_selector():
    assert set(by_name(selector_checks(sound))) == {check for check, _, _ in BROKEN}


@pytest.mark.parametrize("check", selector_checks(sound))
def test_checks__pass_the_selector_that_the_broken_ones_vary(check):
    check()
