"""Every check of estimators and diagnostics catches a plugin that breaks its rule."""

import itertools
import random

import numpy as np
import pytest

import mrwald
from mrwald import Effects, Estimate, Statistic
from mrwald.testing import diagnostic_checks, estimator_checks
from tests.core.testing.running import by_name

CALLS = itertools.count()


def slope(data, weights=1):
    x, y = data.exposure.beta, data.outcome.beta
    return np.sum(weights * x * y) / np.sum(weights * x * x)


def estimate(data, beta=None):
    se = np.linalg.norm(data.outcome.se) / np.linalg.norm(data.exposure.beta) / len(data) ** 0.5
    return Estimate(slope(data) if beta is None else beta, se)


@mrwald.estimator()
def sound(data):
    return estimate(data)


@mrwald.estimator(min_snps=2)
def sound_bootstrap(data, rng):
    counts = rng.poisson(size=(200, len(data))) + 0.01
    return Estimate(slope(data), np.std([slope(data, row) for row in counts]))


@mrwald.estimator()
def never_answers(data):
    raise mrwald.EstimationError("no")


@mrwald.estimator()
def needs_an_undeclared_role(data):
    return estimate(data, data.target_exposure.beta[0])


@mrwald.estimator(min_snps=1)
def needs_two_snps(data):
    return Estimate(slope(data), data.outcome.beta.var() / np.float64(len(data) - 1))


@mrwald.estimator()
def divides_by_zero(data):
    return estimate(data, float(data.outcome.beta[0]) / float(data.exposure.beta[0]))


@mrwald.estimator()
def trusts_the_first_snp(data):
    return estimate(data, data.outcome.beta[0] / data.exposure.beta[0])


@mrwald.estimator()
def trusts_the_first_snp_with_noise(data, rng):
    return estimate(data, data.outcome.beta[0] / data.exposure.beta[0] + rng.normal(0, 1e-4))


@mrwald.estimator(min_snps=3)
def egger_without_orienting(data):
    return estimate(data, np.polyfit(data.exposure.beta, data.outcome.beta, 1)[0])


@mrwald.estimator()
def has_an_absolute_floor(data):
    return estimate(data, slope(data, 1 / (data.outcome.se**2 + 1e-5)))


@mrwald.estimator()
def loses_the_sign(data):
    return estimate(data, abs(slope(data)))


@mrwald.estimator()
def shrinks(data):
    return estimate(data, 0.99 * slope(data))


@mrwald.estimator(exposures="many")
def takes_the_first_study(data):
    return Estimate(np.nanmean(data.outcome.beta / next(iter(data.exposures.values())).beta), 1)


@mrwald.estimator()
def remembers(data):
    return estimate(data, next(CALLS))


@mrwald.estimator()
def orients_in_place(data):
    data.outcome = Effects(data.outcome.beta * np.sign(data.exposure.beta), data.outcome.se)
    return estimate(data)


@mrwald.estimator()
def prints(data):
    print("fitting")  # noqa: T201
    return estimate(data)


@mrwald.estimator()
def draws_globally(data):
    return estimate(data, random.random())


@mrwald.diagnostic(min_snps=2)
def sorts_its_terms(data):
    return Statistic(1.0, per_snp={"term": np.sort(data.outcome.se)})


@mrwald.diagnostic()
def counts_positive_effects(data):
    return Statistic(np.mean(data.exposure.beta > 0))


BROKEN = [
    ("ordinary_data", never_answers, "no"),
    ("ordinary_data", needs_an_undeclared_role, "needs a target exposure"),
    ("too_few_snps", needs_two_snps, "declares min_snps=1, but never answers"),
    ("extreme_values", divides_by_zero, "division by zero"),
    ("snp_order", trusts_the_first_snp, "Shuffling the SNPs changed beta"),
    ("snp_order", trusts_the_first_snp_with_noise, "Shuffling the SNPs changed"),
    ("snp_order", sorts_its_terms, "Shuffling the SNPs changed per-SNP term"),
    ("allele_recoding", egger_without_orienting, "Swapping the alleles .* changed beta"),
    ("allele_recoding", counts_positive_effects, "Swapping the alleles .* changed statistic"),
    ("change_of_units", has_an_absolute_floor, "Scaling the exposure .* changed"),
    ("direction_of_effect", loses_the_sign, "Negating one trait.* changed beta"),
    ("exact_recovery", shrinks, "The true effect is 0.4; it found 0.39"),
    ("exposure_order", takes_the_first_study, "order of the exposure studies changed beta"),
    ("same_seed", remembers, "Draw only from `rng`"),
    ("input_unmodified", orients_in_place, "changed its input"),
    ("no_side_effects", prints, "printed 'fitting"),
    ("no_side_effects", draws_globally, "global random generator"),
    ("pickling", mrwald.estimator("nameless")(lambda data: estimate(data)), "sent to a worker"),
]


def checks_of(method, **settings):
    kit = estimator_checks if isinstance(method, mrwald.Estimator) else diagnostic_checks
    return by_name(kit(method, **settings))


@pytest.mark.parametrize(
    ("check", "method", "fault"), BROKEN, ids=[f"{check}-{m.name}" for check, m, _ in BROKEN]
)
def test_check__catches_a_broken_method(check, method, fault):
    with pytest.raises((AssertionError, ArithmeticError, mrwald.EstimationError), match=fault):
        checks_of(method)[check]()


def test_checks__each_have_a_broken_method():
    every_check = {check for _, method, _ in BROKEN for check in checks_of(method)}
    assert every_check == {check for check, _, _ in BROKEN}


@pytest.mark.parametrize("check", estimator_checks(sound))
def test_checks__pass_the_estimator_that_the_broken_ones_vary(check):
    check()


def test_snp_order__allows_for_the_noise_of_a_bootstrap():
    checks_of(sound_bootstrap)["snp_order"]()


def test_options__reach_the_method():
    @mrwald.estimator()
    def scaled(data, *, factor=1.0):
        return estimate(data, factor * slope(data))

    checks_of(scaled)["exact_recovery"]()
    with pytest.raises(AssertionError, match=r"it found 0\.(8|79)"):
        checks_of(scaled, options={"factor": 2})["exact_recovery"]()


def test_expected_failures__become_strict_xfails():
    cases = estimator_checks(shrinks, expected_failures={"exact_recovery": "It is a ridge."})
    marked = {case.id: mark.kwargs for case in cases for mark in case.marks}
    assert marked == {"shrinks-exact_recovery": {"reason": "It is a ridge.", "strict": True}}


def test_expected_failures__must_name_a_check():
    with pytest.raises(mrwald.InputError, match="Did you mean 'exact_recovery'"):
        estimator_checks(shrinks, expected_failures={"exact_recover": "A slip."})
