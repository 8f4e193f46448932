"""The methods for one region, against slow twins and on data whose truth is known."""

import itertools

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from benchmarks import cis
from mrwald import Effects, EstimationError, Sampling, SummaryData, Variants
from mrwald.testing.variations import altered, rebuilt
from mrwald_methods.correlated import (
    coloc,
    egger_correlated,
    ivw_correlated,
    ld_consistency,
    mr_wald_cis,
    pc_ivw,
)
from tests.mr_plugins.drawn_data import codes

RNG = np.random.default_rng(1)
POPULATIONS = [cis.simulated_population(persistence, RNG)[:, :600] for persistence in (0.995, 0.97)]


def region(seed=0):
    data = cis.draw(*POPULATIONS, np.random.default_rng(seed))
    return rebuilt(data, variants=Variants([f"rs{number}" for number in range(len(data))]))


def used(estimate):
    return estimate.per_snp["used"] > 0


def test_ivw_and_egger__are_least_squares_on_the_significant_snps_that_pruning_keeps():
    data = region()
    ivw, egger = ivw_correlated(data, model="fixed"), egger_correlated(data)
    kept = data.take(used(ivw))
    kept = kept.flip(kept.exposure.beta < 0)
    x, y = kept.exposure.beta, kept.outcome
    covariance = y.ld * np.outer(y.se, y.se)
    fit = sm.GLS(y.beta, x, covariance).fit(cov_type="fixed scale")
    assert (ivw.beta, ivw.se) == pytest.approx((fit.params[0], fit.bse[0]))
    line = sm.GLS(y.beta, sm.add_constant(x), covariance).fit()
    assert (egger.details["intercept"], egger.beta) == pytest.approx(tuple(line.params))
    assert kept.exposure.p.max() <= 5e-8
    assert np.triu(y.ld**2, 1).max() <= 0.4 or np.linalg.eigvalsh(y.ld)[0] >= 0.01
    assert codes(ivw) == []


def test_r2__prunes_from_the_strongest_snp():
    data = region()
    kept = used(ivw_correlated(data, r2=0.1))
    r2 = data.outcome.ld**2
    assert kept[np.abs(data.exposure.beta).argmax()]
    assert np.triu(r2[np.ix_(kept, kept)], 1).max() <= 0.1
    assert (r2[kept].max(axis=0) > 0.1)[data.exposure.p <= 5e-8].all()


def test_instruments__follow_the_selection_study():
    data = region()
    p_selection = np.where(np.arange(len(data)) == 7, 1e-9, 0.5)
    found = ivw_correlated(rebuilt(data, p_selection=p_selection))
    assert found.beta == pytest.approx(data.outcome.beta[7] / data.exposure.beta[7])


@pytest.mark.parametrize("method", [ivw_correlated, pc_ivw, mr_wald_cis], ids=lambda m: m.name)
def test_estimators__refuse_a_region_without_a_signal(method):
    data = region()
    with pytest.raises(EstimationError, match=r"no SNP has p .*5e-08.*--p-threshold"):
        method(data.take(data.exposure.p > 1e-6))


def test_pc_ivw__with_every_component_is_ivw():
    data = region()
    data = data.take(used(ivw_correlated(data, r2=0.4)))
    ours, ivw = pc_ivw(data, variance=1), ivw_correlated(data, model="fixed")
    assert (ours.beta, ours.se) == pytest.approx((ivw.beta, ivw.se))


@pytest.mark.parametrize("method", [ivw_correlated, pc_ivw])
def test_estimators__say_when_noise_in_the_exposure_shrinks_them(method):
    weak = [method(region(seed).target_pair()) for seed in range(20)]
    marked = [found for found in weak if "weak_region" in codes(found)]
    unshrunk = [found.beta / (1 - 1 / found.details["f"]) for found in marked]
    assert np.median([found.beta for found in marked]) < 0.85 * cis.EFFECT
    assert np.median(unshrunk) == pytest.approx(cis.EFFECT, rel=0.15)
    assert all(found.details["f"] < 10 for found in marked)


def test_invalid_ld__is_explained_or_pruned():
    ld = np.array([[1, 0.6, 0.6], [0.6, 1, -0.6], [0.6, -0.6, 1]])
    data = SummaryData(
        exposure=Effects([0.3, 0.2, 0.1], [0.01] * 3),
        outcome=Effects([0.15, 0.1, 0.05], [0.01] * 3, ld=ld),
    )
    found = ivw_correlated(data)
    assert (found.beta, found.n_snps, codes(found)) == (pytest.approx(0.5), 2, ["singular_ld"])


@pytest.mark.parametrize("method", [mr_wald_cis, ivw_correlated, pc_ivw], ids=lambda m: m.name)
def test_tied_snps__are_chosen_whatever_their_order_and_coding(method):
    data = region()
    twins = np.arange(len(data)) // 2 * 2
    exposure = data.take(twins).exposure
    data = rebuilt(data, exposure=exposure)
    order = RNG.permutation(len(data))
    shuffled = data.take(order).flip(RNG.random(len(data)) < 0.5)
    assert method(shuffled).beta == pytest.approx(method(data).beta, rel=1e-9)
    assert used(method(shuffled)).tolist() == used(method(data))[order].tolist()


def slow_weights(z, ld):
    shrunk, chosen = 0.95 * ld + 0.05 * np.eye(z.size), [np.abs(z).argmax()]
    while len(chosen) < 10:
        strengths = {}
        for j in set(range(z.size)) - set(chosen):
            b = np.linalg.solve(shrunk[np.ix_(chosen, chosen)], shrunk[chosen, j])
            if (v := 1 - shrunk[j, chosen] @ b) > 0.2:
                strengths[j] = abs(z[j] - z[chosen] @ b) / v**0.5
        if max(strengths.values()) < 3.29:
            break
        chosen.append(max(strengths, key=strengths.get))
    weights = np.zeros(z.size)
    weights[chosen] = np.linalg.solve(shrunk[np.ix_(chosen, chosen)], z[chosen])
    return weights


@pytest.mark.parametrize("c", [None, 0.6])
def test_mr_wald_cis__follows_its_definition(c):
    data = region()
    g = altered(data.target_exposure, se=data.target_exposure.se * np.linspace(0.5, 1, len(data)))
    data = rebuilt(data, target_exposure=g, sampling=Sampling(outcome_correlation=c))
    x, y = data.exposure, data.outcome
    w = slow_weights(x.beta / x.se, x.ld) / y.se
    ours = mr_wald_cis(data)

    def variance(b):
        on_y, on_g = w * y.se, w * g.se
        return on_y @ y.ld @ (on_y - 2 * b * (c or 0) * on_g) + b * b * on_g @ y.ld @ on_g

    def z(b):
        return w @ (y.beta - b * g.beta) / variance(b) ** 0.5

    assert ours.n_snps == np.count_nonzero(w) > 1
    assert z(ours.beta) == pytest.approx(0, abs=1e-9)
    assert ours.se == pytest.approx(variance(ours.beta) ** 0.5 / abs(w @ g.beta))
    assert np.abs([z(ours.ci_low), z(ours.ci_high)]) == pytest.approx(stats.norm.isf(0.025))
    assert ours.p_value == pytest.approx(2 * stats.norm.sf(abs(z(0))))


@pytest.mark.parametrize("shares_panel", [True, False])
def test_mr_wald_cis__takes_the_lead_snp_without_a_panel_of_the_exposures_own(shares_panel):
    data = region()
    ld = data.outcome.ld.copy() if shares_panel else None
    found = mr_wald_cis(rebuilt(data, exposure=altered(data.exposure, ld=ld)))
    lead = np.abs(data.exposure.beta).argmax()
    assert found.beta == pytest.approx(data.outcome.beta[lead] / data.target_exposure.beta[lead])
    assert found.details["score"] == "lead SNP"


def test_mr_wald_cis__is_unbounded_where_the_target_shows_no_effect():
    data = region()
    faint = altered(data.target_exposure, se=20 * data.target_exposure.se)
    found = mr_wald_cis(rebuilt(data, target_exposure=faint))
    (start, _), (_, end) = found.confidence_set
    assert (start, end) == (found.ci_low, found.ci_high) == (-np.inf, np.inf)
    assert codes(found) == ["unbounded_confidence_set"]


def test_mr_wald_cis__covers_across_populations_where_ivw_does_not():
    regions = [region(seed) for seed in range(60)]
    ours, ivw = (
        float(cis.performance(list(map(method, regions)))[2])
        for method in (mr_wald_cis, ivw_correlated)
    )
    assert ours > 88
    assert ivw < 60


def test_coloc__is_a_sum_over_every_pair_of_causal_snps():
    data = region().take(np.arange(0, 90, 8))
    studies = [
        altered(study, beta=study.beta / 2) for study in (data.target_exposure, data.outcome)
    ]
    first, second = (
        stats.norm.pdf(s.beta, 0, np.hypot(s.se, 0.15)) / stats.norm.pdf(s.beta, 0, s.se)
        for s in studies
    )
    apart = sum(first[i] * second[j] for i, j in itertools.permutations(range(len(data)), 2))
    odds = np.array(
        [1, 1e-4 * first.sum(), 1e-4 * second.sum(), 1e-8 * apart, 1e-5 * first @ second]
    )
    ours = coloc(rebuilt(data, target_exposure=studies[0], outcome=studies[1]))
    np.testing.assert_allclose([ours.details[f"h{i}"] for i in range(5)], odds / odds.sum())
    np.testing.assert_allclose(ours.per_snp["coloc_posterior"], first * second / (first @ second))
    assert codes(ours) == ["trait_sd_assumed", "trait_sd_assumed", "sparse_region"]


def test_coloc__refuses_snps_of_several_regions():
    data = region().take([0, 1])
    with pytest.raises(EstimationError, match="one region"):
        coloc(rebuilt(data, variants=Variants(["rs1", "rs2"], chromosome=["1", "2"])))


def test_coloc__notes_a_list_of_only_the_significant_snps():
    data = max(map(region, range(5)), key=lambda data: (data.exposure.p < 0.01).sum())
    assert "sparse_region" not in codes(coloc(data))
    assert "are associated" in coloc(data.take(data.exposure.p < 0.01)).warnings[-1].message


def tightly_linked(z, n=None):
    ld = np.full((len(z), len(z)), 0.97) + 0.03 * np.eye(len(z))
    return SummaryData(
        exposure=Effects(z, np.ones(len(z)), n=n),
        outcome=Effects(np.zeros(len(z)), np.ones(len(z)), ld=ld),
        variants=Variants([f"rs{number}" for number in range(len(z))]),
    )


@pytest.mark.parametrize("flipped", [0, 2])
def test_ld_consistency__names_a_flipped_snp_even_if_it_leads(flipped):
    z = np.array([12, 11.5, 11.8, 11.6]) * np.where(np.arange(4) == flipped, -1, 1)
    found = ld_consistency(tightly_linked(z))
    assert np.flatnonzero(found.per_snp["contradicts_ld"]).tolist() == [flipped]
    assert f"exposure study contradict the LD at rs{flipped}." in found.warnings[0].message


def test_ld_consistency__warns_of_another_populations_panel():
    data = region()
    wrong = rebuilt(data, exposure=altered(data.exposure, ld=data.outcome.ld))
    found = ld_consistency(wrong)
    assert found.details["exposure"] > 0.6 > found.details["outcome"]
    assert [notice.severity for notice in found.warnings] == ["warning"]


def test_ld_consistency__recognises_r_squared():
    data, signs = region(), np.resize([1, -1], len(region()))
    ld = data.exposure.ld * signs * signs[:, None]

    def messages(ld):
        study = Effects(signs * data.exposure.beta, data.exposure.se, ld=ld)
        found = ld_consistency(SummaryData(exposure=study, outcome=study))
        return " ".join(notice.message for notice in found.warnings)

    assert messages(ld) == ""
    assert messages(ld**2).count("It may hold r²") == 1


def test_ld_consistency__only_notes_a_stray_snp_that_is_no_instrument():
    found = ld_consistency(tightly_linked([*[9] * 210, 0]))
    assert [notice.severity for notice in found.warnings] == ["note"]


def test_ld_consistency__allows_for_sample_size():
    assert codes(ld_consistency(tightly_linked([30, 3]))) == ["ld_contradicted"]
    assert codes(ld_consistency(tightly_linked([30, 3], n=[1e6, 1e4]))) == []
    # Without n, the standard errors show it.
    data = tightly_linked([30, 3])
    study = Effects([30, 30], [1, 10], eaf=[0.3, 0.3], ld=data.outcome.ld)
    assert codes(ld_consistency(SummaryData(exposure=study, outcome=study))) == []


def test_ld_consistency__allows_for_a_variant_that_explains_most_of_a_protein():
    ld, n = np.array([[1, 0.97], [0.97, 1]]), np.full(2, 30_000)
    r = 0.99 * ld[0]
    study = Effects(r, np.sqrt((1 - r**2) / n), n=n, ld=ld)
    assert not ld_consistency(SummaryData(exposure=study, outcome=study)).warnings


def test_ld_consistency__is_quiet_with_several_signals_and_a_small_panel():
    assert not any(ld_consistency(region(seed)).warnings for seed in range(30))


@pytest.mark.parametrize("threshold", [5e-8, None], ids=["region", "list"])
def test_estimators__do_not_jump_as_the_ld_becomes_invertible(threshold):
    data = region()
    twins = np.flatnonzero(data.exposure.p < 5e-8).repeat(2)
    data = rebuilt(data.take(twins), sampling=Sampling(p_threshold=threshold))
    whole, found = ivw_correlated(data), []
    for shrinkage in (0.005, 0.01, 0.02, 0.04):
        ld = (1 - shrinkage) * data.outcome.ld + shrinkage * np.eye(len(data))
        found.append(ivw_correlated(rebuilt(data, outcome=altered(data.outcome, ld=ld))))
    assert all(one.n_snps < len(data) / 2 for one in found)
    assert all(abs(one.beta - whole.beta) < whole.se / 2 for one in found)
