from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

from mrwald import (
    Effects,
    EstimationError,
    InputError,
    MultivariableData,
    Sampling,
    SummaryData,
    testing,
)
from mrwald.simulation.selection import MultivariableScenario
from mrwald_methods import multivariable as mv
from mrwald_methods.iv import first_stage_f, mr_wald_iv, mr_wald_iv_robust
from mrwald_methods.iv.prediction import instrument
from mrwald_methods.numerics.losses import LOSSES
from tests.mr_plugins.drawn_data import codes

BASE = MultivariableScenario()


def draw(seed=0, **changes):
    return replace(BASE, **changes).draw(np.random.default_rng(seed))


def betas(found):
    return np.array([estimate.beta for estimate in found.values()])


def arrays(data):
    h = np.column_stack([instrument(trait) for trait in data.traits.values()])
    g = np.column_stack([trait.target_exposure.beta for trait in data.traits.values()])
    return h, g / data.outcome.se[:, None], data.outcome.beta / data.outcome.se


def with_trait(data, name, exposure, target):
    trait = SummaryData(exposure=exposure, target_exposure=target, outcome=data.outcome)
    return MultivariableData({**data.traits, name: trait})


@given(st.integers(1, 3).flatmap(lambda count: testing.summary_data(min_snps=5, n_exposures=count)))
def test_one_trait__gives_the_univariable_methods(alone):
    alone.sampling = Sampling()  # Several traits have no one outcome correlation.
    data = MultivariableData({"only": alone})
    for several, one in ((mv.mv_mr_wald, mr_wald_iv), (mv.mv_mr_wald_robust, mr_wald_iv_robust)):
        ours, theirs = several(data)["only"], one(alone)
        for name in ("beta", "se", "ci_low", "df", "n_snps"):
            assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=1e-6)
        assert ours.details["conditional_f"] == pytest.approx(theirs.details["first_stage_f"])
    strength = mv.conditional_f(data)["only"].statistic
    assert strength == pytest.approx(first_stage_f(alone).statistic, rel=1e-9)


def test_linear_standard_errors__are_those_of_refitting_without_each_snp():
    data = draw(n_snps=30, pleiotropy_sd=0.01)
    h, g, y = arrays(data)
    whole = np.linalg.solve(h.T @ g, h.T @ y)
    others = ~np.eye(len(y), dtype=bool)
    refits = np.array([np.linalg.solve(h[k].T @ g[k], h[k].T @ y[k]) for k in others])
    found = mv.mv_mr_wald(data)
    assert betas(found) == pytest.approx(whole)
    like = (
        np.linalg.norm(y - g @ whole)
        / 27**0.5
        * np.linalg.norm(np.linalg.solve(h.T @ g, h.T), axis=1)
    )
    expected = np.maximum(np.linalg.norm(refits - whole, axis=0), like)
    assert [e.se for e in found.values()] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
def test_robust_fit__solves_its_equations_and_rejects_the_outliers(seed):
    data = draw(seed, outlier_share=0.1, outlier_size=0.06)
    h, g, y = arrays(data)
    found = mv.mv_mr_wald_robust(data)
    residuals = y - g @ betas(found)
    t = residuals / max(1, np.median(np.abs(residuals)) / 0.6745)
    assert h.T @ LOSSES["tukey"].psi(t) == pytest.approx(0, abs=1e-3)
    assert betas(found) == pytest.approx([0.3, 0, -0.2], abs=0.2)
    assert not found["first"].per_snp["weight"][:15].any()


def test_median__agrees_with_quantile_regression():
    data = draw(n_snps=41)
    x = np.column_stack([trait.exposure.beta for trait in data.traits.values()])
    expected = sm.QuantReg(1e3 * data.outcome.beta, 1e3 * x).fit(p_tol=1e-10, max_iter=5000).params
    assert betas(mv.mv_median(data, bootstrap=10)) == pytest.approx(expected, abs=1e-4)


def test_two_halves_of_a_study__pool_to_the_whole():
    data = draw()
    first = data.traits["first"]
    beta, se = first.exposure.beta, first.exposure.se
    halves = {"a": Effects(beta + se, se * 2**0.5), "b": Effects(beta - se, se * 2**0.5)}
    pooled = with_trait(data, "first", halves, first.target_exposure)
    assert betas(mv.mv_ivw(pooled)) == pytest.approx(betas(mv.mv_ivw(data)))


def test_snp_that_a_trait_lacks__is_kept_by_mr_wald_and_noted_by_ivw():
    data = draw()
    second = data.traits["second"]
    gaps = np.where(np.arange(len(data)) < 20, np.nan, 1)
    lacking = Effects(second.exposure.beta * gaps, second.exposure.se * gaps)
    data = with_trait(data, "second", lacking, second.target_exposure)
    wald, ivw = mv.mv_mr_wald(data)["first"], mv.mv_ivw(data)["first"]
    assert (wald.n_snps, ivw.n_snps, codes(ivw)) == (150, 130, ["trait_lacks_snps"])


@pytest.mark.parametrize(
    "method", [*mv.mrwald_estimators(), *mv.mrwald_diagnostics()], ids=lambda m: m.name
)
def test_collinear_traits_and_too_few_snps__are_named(method):
    data = draw()
    a, b = data.traits["first"], data.traits["third"]
    exposure = Effects(a.exposure.beta - b.exposure.beta, a.exposure.se)
    target = Effects(a.target_exposure.beta - b.target_exposure.beta, a.target_exposure.se)
    with pytest.raises(EstimationError, match="difference, first and third are collinear"):
        method(with_trait(data, "difference", exposure, target))
    with pytest.raises(EstimationError, match="too few SNPs"):
        method(data.take([0, 1, 2]))


def test_conditional_f__warns_of_alike_traits_only():
    assert [codes(found) for found in mv.conditional_f(draw()).values()] == [[], [], []]
    weak = mv.conditional_f(draw(trait_correlation=0.98, target_n=20_000))
    assert codes(weak["first"]) == ["weak_conditional_f"]


def test_diagnostics__describe_the_reported_fit():
    data = draw(target_n=300_000)
    wald, two_sample = mv.mv_q(data), mv.mv_q(data, reported="mv_ivw")
    assert (wald.details["fit"], two_sample.details["fit"]) == ("MR-Wald", "two-sample")
    assert wald.details["two_sample_q"] == two_sample.statistic
    assert wald.p_value > 0.05 > two_sample.p_value
    assert mv.mv_q(draw(outlier_share=0.1)).p_value < 1e-6


def test_weak_set__ends_where_anderson_and_rubin_reject_whatever_the_other_traits_do():
    statistics = []
    for seed in range(10):
        data = draw(seed, n_snps=40, target_n=50_000, source_scales=(0.15, 1, 1))
        (h, g, y), found = arrays(data), mv.mv_mr_wald(data)["first"]
        limits = np.ravel(found.confidence_set) if found.details["conditional_f"] < 10 else []
        for beta in filter(np.isfinite, limits):
            columns = np.column_stack([y - beta * g[:, 0], g[:, 1:]])
            explained = columns.T @ h @ np.linalg.lstsq(h, columns)[0]
            statistics.append(37 * linalg.eigvalsh(explained, columns.T @ columns - explained)[0])
    assert np.median(statistics) == pytest.approx(stats.f.ppf(0.95, 1, 37))
    assert min(statistics) == pytest.approx(np.median(statistics))


def test_error_correlations__come_as_data_or_from_a_file_of_covariances(tmp_path):
    (path := tmp_path / "r.txt").write_text(
        "first second third\nfirst 4 1 0\nsecond 1 1 0\nthird 0 0 1"
    )
    data = draw()
    reordered = {name: data.traits[name] for name in ("third", "first", "second")}
    told = MultivariableData(reordered, correlations=[[1, 0, 0], [0, 1, 0.5], [0, 0.5, 1]])
    silent, as_data, from_file = (
        found["first"].statistic
        for found in (
            mv.conditional_f(data),
            mv.conditional_f(told),
            mv.conditional_f(data, correlations=path),
        )
    )
    assert as_data == pytest.approx(from_file)
    assert as_data > 1.1 * silent
    assert mv.mv_mr_wald(told)["first"].details["conditional_f"] == pytest.approx(as_data)
    path.write_text("first,second\nfirst,1,0\nsecond,0,1")
    with pytest.raises(InputError, match=r"r\.txt.*third"):
        mv.mv_q(data, correlations=path)


def test_file_of_hits_only__is_named_as_the_cause():
    data = draw()
    second = data.traits["second"]
    gaps = np.where(np.arange(len(data)) < 148, np.nan, 1)
    hits = Effects(second.exposure.beta * gaps, second.exposure.se * gaps)
    with pytest.raises(EstimationError, match=r"GWAS of second lacks 148 SNPs.*full GWAS"):
        mv.mv_ivw(with_trait(data, "second", hits, second.target_exposure))
    alike = draw(trait_correlation=0.98, target_n=20_000)
    none_of_its_own = alike.take(alike.traits["second"].exposure.p > 5e-8)
    (notice,) = mv.conditional_f(none_of_its_own)["second"].warnings
    assert "None of these SNPs is an instrument for second" in notice.message
