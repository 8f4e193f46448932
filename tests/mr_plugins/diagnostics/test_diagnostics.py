import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from mrwald import Effects, Estimate, EstimationError, InputError, SummaryData
from mrwald_methods import diagnostics
from mrwald_methods.diagnostics import leave_one_out, population_heterogeneity, steiger
from mrwald_methods.estimators import egger, ivw
from mrwald_methods.iv import mr_wald_iv, mr_wald_iv_robust
from tests.mr_plugins.drawn_data import codes, draw, summary

ARRAYS = draw(pleiotropy=0.03)
X, SX, G, SG, Y, SY = ARRAYS.values()
DATA = summary(ARRAYS, n=50_000)


@pytest.mark.parametrize("diagnostic", diagnostics.mrwald_diagnostics(), ids=lambda d: d.name)
@pytest.mark.parametrize("unit", [1e-150, 1, 1e150])
def test_diagnostics__ignore_order_coding_and_a_shared_unit(diagnostic, unit):
    rescaled = summary({name: unit * values for name, values in ARRAYS.items()}, n=50_000)
    changed = rescaled.flip(np.arange(40) % 3 == 0).take(np.arange(40)[::-1])
    before, after = (diagnostic(data, estimators={"ivw": ivw}) for data in (DATA, changed))
    factor = unit if diagnostic.name == "egger_intercept" else 1
    assert after.statistic / factor == pytest.approx(before.statistic)
    for name, values in before.per_snp.items():
        assert after.per_snp[name][::-1] == pytest.approx(values)


def test_population_heterogeneity__is_uniform_when_the_populations_agree():
    results = [population_heterogeneity(summary(draw(5, seed))) for seed in range(1000)]
    assert stats.kstest([result.p_value for result in results], "uniform").pvalue > 0.01
    assert sum(bool(result.warnings) for result in results) <= 4


def test_population_heterogeneity__points_to_the_snp_that_differs():
    result = population_heterogeneity(summary(ARRAYS, g=G + 0.3 * (np.arange(40) == 7)))
    terms = result.per_snp["population_heterogeneity_term"]
    assert (terms.argmax(), terms.sum()) == (7, result.statistic)
    assert result.p_value < 1e-10


def test_population_heterogeneity__warns_when_the_errors_are_shared():
    overlapping = summary(ARRAYS, g=X + 0.4 * (G - X))
    assert codes(population_heterogeneity(overlapping)) == ["possible_overlap"]


def test_cochran_q__matches_statsmodels():
    fit, ours = sm.WLS(Y, X, weights=SY**-2).fit(), diagnostics.cochran_q(DATA)
    assert ours.per_snp["cochran_q_term"] == pytest.approx(fit.wresid**2)
    assert ours.p_value == pytest.approx(stats.chi2.sf(fit.ssr, 39), rel=1e-9, abs=0)


def test_egger_intercept__matches_statsmodels():
    fit = sm.WLS(Y * np.sign(X), sm.add_constant(abs(X)), weights=SY**-2).fit()
    ours = diagnostics.egger_intercept(DATA)
    assert (ours.statistic, ours.p_value) == pytest.approx((fit.params[0], fit.pvalues[0]))


def test_strength__on_round_numbers():
    data = summary(draw(4), x=[1, -3, 5, 7], sx=1, sy=2)
    assert diagnostics.mean_f(data).statistic == 21
    assert diagnostics.divw_condition(data).statistic == 40
    assert diagnostics.i2_gx(data).statistic == pytest.approx(17 / 20)
    assert diagnostics.i2_gx(summary(ARRAYS, x=0.1, sy=1)).statistic == 0


def test_i2_gx__predicts_the_dilution_of_egger():
    arrays, noise = draw(5000), np.random.default_rng(1).normal(0, 0.03, 5000)
    data = summary(arrays, x=arrays["x"] + noise, y=arrays["x"], sx=0.03)
    assert diagnostics.i2_gx(data).statistic == pytest.approx(egger(data).beta, abs=0.02)


def test_steiger__warns_only_when_the_direction_is_significantly_reversed():
    forward = steiger(DATA)
    backward = steiger(SummaryData(exposure=DATA.outcome, outcome=DATA.exposure))
    level = steiger(summary(ARRAYS, y=1.001 * X, sy=SX, n=50_000))
    assert forward.statistic == -backward.statistic > 0 > level.statistic
    assert [codes(each) for each in (forward, backward, level)] == [[], ["reverse_direction"], []]


def test_steiger__does_not_take_the_noise_of_a_small_outcome_study_for_reversal():
    def study(z, n):
        return Effects(z / n**0.5, np.full(300, n**-0.5), n=np.full(300, n))

    noise = study(np.random.default_rng(1).standard_normal(300), 3000)
    found = steiger(SummaryData(exposure=study(np.full(300, 7.0), 500_000), outcome=noise))
    assert found.statistic < -5
    assert codes(found) == []


def test_steiger__uses_the_snps_whose_sample_size_is_known():
    result = steiger(summary(draw(2), x=0.3, sx=0.1, n=[93, np.nan]))
    assert (result.details["n_snps"], result.details["r2_exposure"]) == pytest.approx((1, 0.09))


@pytest.mark.parametrize(("n", "reason"), [(None, "needs the sample size"), (100, "more than all")])
def test_steiger__refuses_unknown_or_impossible_sample_sizes(n, reason):
    with pytest.raises(EstimationError, match=reason):
        steiger(summary(ARRAYS, n=n))


def test_snp_ratios__leave_a_zero_exposure_effect_blank():
    result = diagnostics.snp_ratios(summary(draw(3), x=[0, -2, 4], y=1, sy=0.5))
    assert result.statistic == -0.125
    expected = {"ratio": [-0.5, 0.25], "ratio_se": [0.25, 0.125], "ratio_p": [0.0455003] * 2}
    for name, values in expected.items():
        assert result.per_snp[name] == pytest.approx([np.nan, *values], nan_ok=True)


def test_leave_one_out__matches_the_influence_measures_of_statsmodels():
    fit = sm.OLS(Y / SY, X / SY).fit()
    shifts = fit.get_influence().dfbeta[:, 0]
    ours = leave_one_out(DATA, estimators={"ivw": ivw})
    assert ours.per_snp["leave_one_out_beta"] == pytest.approx(fit.params[0] - shifts)
    assert ours.statistic == pytest.approx(abs(shifts).max() / fit.bse[0])


def test_leave_one_out__prefers_mr_wald_iv_when_it_can_run():
    known = {"ivw": ivw, "mr_wald_iv": ivw, "egger": egger}
    no_target = SummaryData(exposure=DATA.exposure, outcome=DATA.outcome)
    assert leave_one_out(DATA, estimators=known).details["method"] == "mr_wald_iv"
    assert leave_one_out(no_target, estimators=known).details["method"] == "ivw"
    chosen = leave_one_out(DATA, estimators=known, method="egger")
    assert chosen.per_snp["leave_one_out_se"][0] == egger(DATA.take(range(1, 40))).se


@pytest.mark.parametrize("method", [mr_wald_iv, mr_wald_iv_robust], ids=lambda m: m.name)
def test_leave_one_out__of_the_reported_estimator_is_close_to_refitting_it(method):
    arrays, calls = draw(60, pleiotropy=0.03), []
    for name in "xgy":
        arrays[name][0] *= 8
    data = summary(arrays)

    def counted(some):
        calls.append(len(some))
        return method(some)

    found = leave_one_out(data, estimators={"ours": counted, "ivw": ivw}, reported="ours")
    refits = [method(data.take(np.arange(60) != snp)) for snp in range(60)]
    beta, se = (found.per_snp[f"leave_one_out_{name}"] for name in ("beta", "se"))
    assert beta == pytest.approx([refit.beta for refit in refits], abs=method(data).se / 10)
    assert se == pytest.approx([refit.se for refit in refits], rel=0.1)
    assert (found.details["method"], calls) == ("ours", [60, 59])


@pytest.mark.parametrize("model", ["random", "fixed", "unfloored"])
def test_leave_one_out__of_ivw_is_exact(model):
    found = leave_one_out(DATA, estimators={"ivw": lambda data: ivw(data, model=model)})
    refits = [ivw(DATA.take(np.arange(40) != snp), model=model) for snp in range(40)]
    expected = [[fit.beta, fit.se, fit.p_value, fit.ci_low, fit.ci_high] for fit in refits]
    assert np.transpose(list(found.per_snp.values())) == pytest.approx(np.array(expected), rel=1e-9)


def test_leave_one_out__refits_only_the_likeliest_snps_unless_the_method_is_named():
    data = SummaryData(exposure=(drawn := summary(draw(200))).exposure, outcome=drawn.outcome)
    known = {"ivw": ivw, "egger": egger}
    some = leave_one_out(data, estimators=known, reported="egger")
    every = leave_one_out(data, estimators=known, method="egger")
    assert (some.details["n_snps"], every.details["n_snps"]) == (100, 200)
    assert some.statistic == every.statistic


def test_leave_one_out__does_not_rerun_a_method_that_names_outliers_unless_asked():
    def flagging(data):
        return Estimate(egger(data).beta, 1.0, per_snp={"outlier": np.zeros(len(data))})

    known = {"flagging": flagging, "flagging@target": None, "ivw": ivw, "mr_wald_iv": mr_wald_iv}
    found = (
        leave_one_out(DATA, estimators=known, **{k: "flagging"}) for k in ("reported", "method")
    )
    assert [each.details["method"] for each in found] == ["ivw", "flagging"]


def test_leave_one_out__counts_the_refits_that_fail():
    result = leave_one_out(summary(draw(3), x=[0, 0, 0.1]), estimators={"ivw": ivw})
    assert np.isnan(result.per_snp["leave_one_out_beta"]).tolist() == [False, False, True]
    assert result.details["failed_refits"] == 1
    with pytest.raises(EstimationError, match="no answer once any SNP is left out"):
        leave_one_out(summary(draw(3)), estimators={"egger": egger}, method="egger")


def test_leave_one_out__names_the_option_to_change():
    with pytest.raises(InputError, match=r"leave_one_out\.method must be one of ivw"):
        leave_one_out(DATA, estimators={"ivw": ivw}, method="iwv")
    with pytest.raises(EstimationError, match=r"ivw has no .* is zero.*set leave_one_out\.method"):
        leave_one_out(summary(ARRAYS, x=0), estimators={"ivw": ivw})
    with pytest.raises(EstimationError, match=r"raise leave_one_out\.max_snps"):
        leave_one_out(DATA, estimators={"egger": egger}, method="egger", max_snps=39)
