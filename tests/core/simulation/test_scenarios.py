from dataclasses import replace

import numpy as np
import pytest

from mrwald.simulation import selection
from mrwald.simulation.scenarios import SCENARIOS, PaperScenario, as_link

SMALL = PaperScenario(n_snps=3, n=500)
# Far larger than the paper's, so that what the SNPs do to each other's estimates shows.
SOURCE, TARGET, PLEIOTROPY = np.array([[1.5, -1.0, 2.0], [2.0, 1.5, -1.0], [1.0, 0.0, 2.0]])
REPLICATES = 3000


def gwas(genotypes, trait):
    z, t = genotypes - genotypes.mean(axis=0), trait - trait.mean()
    spread = np.square(z).sum(axis=0)
    beta = t @ z / spread
    return beta, np.sqrt((t @ t - beta**2 * spread) / (len(t) - 2) / spread)


def from_individuals(rng):
    """The paper's design, person by person: betas and standard errors by study and SNP."""
    first, second = (rng.random((2, 2, SMALL.n, 3)) < 0.3).sum(axis=0)
    u_first, e_first, u, e, e_outcome = rng.standard_normal((5, SMALL.n))
    exposure = second @ TARGET + u + e
    outcome = 0.5 * exposure + u + e_outcome + second @ PLEIOTROPY
    studies = (first, first @ SOURCE + u_first + e_first), (second, exposure), (second, outcome)
    return np.concatenate([gwas(*study) for study in studies], axis=1)


def directly(rng):
    data = SMALL.observe(rng, SOURCE, TARGET, PLEIOTROPY)
    studies = data.exposure, data.target_exposure, data.outcome
    return np.concatenate([(study.beta, study.se) for study in studies], axis=1)


def test_paper_scenario__draws_what_regressions_on_individuals_give():
    rng = np.random.default_rng(0)
    (betas, errors), (slow_betas, slow_errors) = (
        np.stack([draw(rng) for _ in range(REPLICATES)], axis=1)
        for draw in (directly, from_individuals)
    )
    # Four Monte Carlo errors of a difference of two means or correlations, in units of an SD.
    slack = 4 * np.sqrt(2 / REPLICATES)
    sd = slow_betas.std(axis=0)
    assert np.abs((betas.mean(axis=0) - slow_betas.mean(axis=0)) / sd).max() < slack
    np.testing.assert_allclose(betas.std(axis=0), sd, rtol=slack / np.sqrt(2))
    np.testing.assert_allclose(np.corrcoef(betas.T), np.corrcoef(slow_betas.T), atol=slack)
    np.testing.assert_allclose(errors.mean(axis=0), slow_errors.mean(axis=0), rtol=0.01)


@pytest.mark.parametrize(
    ("name", "mean", "sd", "outliers"),
    [
        ("i", 0, 0, 0),
        ("ii", 0, 0.02, 0),
        ("iii", 0, 0.02, 1),
        ("iv", 0, 0.02, 5),
        ("v", 0.05, 0.02, 0),
    ],
)
def test_paper_scenario__has_the_published_pleiotropy(name, mean, sd, outliers, monkeypatch):
    monkeypatch.setattr(PaperScenario, "observe", lambda self, rng, *effects: effects)
    rng = np.random.default_rng(0)
    source, target, pleiotropy = np.stack(
        [SCENARIOS[name].draw(rng, as_link("shift")) for _ in range(200)], axis=1
    )
    np.testing.assert_allclose(target, (source + 0.1) / 2)
    assert pleiotropy.mean() == pytest.approx(mean + 0.1 * outliers / 200, abs=3e-4)
    assert pleiotropy.var() == pytest.approx(sd**2 + 0.01 * outliers / 200, rel=0.04)
    strongest = pleiotropy[np.arange(200), source.argmax(axis=1)]
    assert strongest.mean() == pytest.approx(mean + 0.1 * (name == "iii"), abs=0.007)


def test_realistic_scenarios__depart_as_their_names_say():
    def drawn(name):
        return SCENARIOS[name].draw(np.random.default_rng(0))

    data = drawn("outliers")
    target, outcome = data.target_exposure, data.outcome
    pushes = (outcome.beta + 0.25 * target.beta) / outcome.se * np.sign(target.beta)
    assert (pushes > 7.5).sum() == 18

    data = drawn("unequal_precision")
    ratios, counts = np.unique(
        (data.outcome.se / data.target_exposure.se).round(9), return_counts=True
    )
    assert (ratios.tolist(), counts.tolist()) == ([1, 1.5], [133, 132])

    assert (drawn("rare_variants").exposure.eaf < 0.005).sum() == 40


def test_selection_scenario__has_the_error_correlations_that_it_states(monkeypatch):
    monkeypatch.setattr(selection, "LOCUS_SD", 0.0)
    monkeypatch.setattr(selection, "Z_THRESHOLD", 0.0)
    scenario = replace(SCENARIOS["overlap"], n_snps=20_000, target_n=200_000)
    data = scenario.draw(np.random.default_rng(1))
    z = [study.beta / study.se for study in (data.exposure, data.target_exposure, data.outcome)]
    shared = 50_000 / (100_000 * 200_000) ** 0.5
    assert data.sampling.overlap == {"exposure": pytest.approx(shared)}
    expected = [[1, shared, 0.6 * shared], [shared, 1, 0.6], [0.6 * shared, 0.6, 1]]
    assert np.cov(z) == pytest.approx(np.array(expected), abs=0.03)


@pytest.mark.parametrize("name", ["selected", "target_selection"])
def test_selection_scenario__keeps_only_significant_snps(name):
    data = SCENARIOS[name].draw(np.random.default_rng(1))
    assert len(data) == 100
    assert 1e-8 < getattr(data, data.sampling.selected_on).p.max() < 5e-8
