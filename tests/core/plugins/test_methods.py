"""What the host does around an estimator or diagnostic: before the call, and with its result."""

import json
import sys

import numpy as np
import polars as pl
import pytest
from scipy import stats

import mrwald
from mrwald import Estimate, EstimationError, Notice, Statistic, SummaryData
from tests.mr_plugins.drawn_data import draw, summary

ARRAYS = draw(5)
DATA = summary(ARRAYS)
NO_TARGET = SummaryData(exposure=DATA.exposure, outcome=DATA.outcome)
POOLED = SummaryData(exposure={"a": DATA.exposure, "b": DATA.exposure}, outcome=DATA.outcome)
COLUMNS = {"x": "beta_exposure", "sx": "se_exposure", "y": "beta_outcome", "sy": "se_outcome"}
TABLE = pl.DataFrame({name: ARRAYS[key] for key, name in COLUMNS.items()})


def returning(result, **declaration):
    return mrwald.estimator("mine", **declaration)(lambda data: result)


def beside_the_built_ins(method):
    """Run a method with IVW and Cochran's Q, and require that both of those still answer."""
    plugins = mrwald.PluginManager()
    plugins.register(method)
    is_estimator = isinstance(method, mrwald.Estimator)
    result = mrwald.estimate(
        TABLE,
        methods=["ivw", *["mine"] * is_estimator],
        diagnostics=["cochran_q", *["mine"] * (not is_estimator)],
        plugins=plugins,
    )
    assert result.estimates.filter(method="ivw")["status"].item() == "ok"
    assert result.diagnostics.filter(name="cochran_q")["status"].item() == "ok"
    return result


@pytest.mark.parametrize(("df", "distribution"), [(None, stats.norm()), (4, stats.t(4))])
def test_estimate__gains_an_interval_and_p_value(df, distribution):
    found = returning(Estimate(-3, 2, df=df))(DATA)
    assert (found.ci_low, found.ci_high) == pytest.approx(
        -3 + 2 * np.array(distribution.interval(0.95))
    )
    assert (found.p_value, found.n_snps) == (pytest.approx(2 * distribution.sf(1.5)), 5)


def test_estimate__keeps_what_its_method_states():
    stated = Estimate(
        1, 2, ci_low=0, ci_high=9, p_value=0, n_snps=3, warnings=(Notice("odd", "Odd."),)
    )
    assert returning(stated)(DATA) == stated


@pytest.mark.parametrize(
    ("declaration", "data", "reason"),
    [
        ({"min_snps": 6}, DATA, "too few SNPs: needs 6, has 5"),
        ({"max_snps": 4}, DATA, "too many SNPs: takes 4, has 5"),
        ({"roles": DATA.roles}, NO_TARGET, "needs a target exposure"),
        ({"exposures": "many"}, DATA, "needs two or more exposure studies"),
        ({"exposures": "one"}, POOLED, "takes one exposure study at a time"),
    ],
)
def test_data_outside_the_declaration__never_reach_the_function(declaration, data, reason):
    with pytest.raises(EstimationError, match=reason):
        returning(Estimate(1, 1), **declaration)(data)


def test_rng__depends_on_the_seed_and_the_method_alone():
    def draws(data, rng):
        return Estimate(rng.random(), 1)

    first, second = (mrwald.estimator(name)(draws) for name in ("first", "second"))
    values = [first(DATA).beta, second(DATA).beta, first(DATA, seed=2).beta]
    assert len(set(values)) == 3
    assert first(DATA).beta == values[0]


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda data: 1 / 0, "ZeroDivisionError"),
        (lambda data: sys.exit("stop"), "SystemExit: stop"),
        (lambda data: data.outcome.beta.sort(), "read-only"),
        (lambda data: None, "returned NoneType, not mrwald.Estimate"),
        (lambda data: (0.5, 0.1), "returned tuple, not mrwald.Estimate"),
        (lambda data: Estimate("0.5", 1), "'0.5' as its estimate, not a number"),
        (lambda data: Estimate(data.outcome.beta, 1), "as its estimate, not a number"),
        (lambda data: Estimate(1, True), "True as its standard error"),
        (lambda data: Estimate(1, -1), "negative standard error"),
        (lambda data: Estimate(1, 1, df=0), "0.0 degrees of freedom"),
        (lambda data: Estimate(1, 1, p_value=1.5), "a p-value of 1.5"),
        (lambda data: Estimate(1, 1, ci_low=2, ci_high=0), "from 2.0 down to 0.0"),
        (lambda data: Estimate(1, 1, n_snps=6), "used 6 of 5 SNPs"),
        (lambda data: Estimate(1, 1, details={"fit": [1]}), "a list as detail fit"),
        (lambda data: Estimate(1, 1, warnings=["odd"]), "not a mrwald.Notice"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faulty_estimator__is_named_while_the_other_results_arrive(function, cause):
    result = beside_the_built_ins(mrwald.estimator("mine")(function))
    row = result.estimates.filter(method="mine").row(0, named=True)
    assert row["beta"] is None
    assert row["status"].startswith("failed: ")
    message = result.warnings.filter(code="plugin_failed")["message"].item()
    assert "The estimator mine failed" in message
    assert cause in message


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (Estimate(1, 1), "not mrwald.Statistic"),
        (Statistic(1, p_value=-0.1), "a p-value of -0.1"),
        (Statistic(1, per_snp={"term": [1, 2]}), "term without one value for each SNP"),
    ],
)
def test_faulty_diagnostic__is_named_while_the_other_results_arrive(result, cause):
    warnings = beside_the_built_ins(mrwald.diagnostic("mine")(lambda data: result)).warnings
    message = warnings.filter(code="plugin_failed")["message"].item()
    assert "The diagnostic mine failed" in message
    assert cause in message


@pytest.mark.parametrize(
    ("beta", "se", "what"), [(np.nan, 1, "estimate"), (1, np.inf, "standard error")]
)
def test_non_finite_estimate__becomes_a_status_and_never_a_nan(beta, se, what):
    estimates = beside_the_built_ins(returning(Estimate(beta, se))).estimates
    row = estimates.filter(method="mine").select("beta", "se", "status").row(0)
    assert row == (None, None, f"mine found no finite {what} for these data")


def test_details__arrive_as_strict_json():
    details = {"count": np.int64(3), "converged": np.True_, "unknown": np.nan}
    estimates = beside_the_built_ins(returning(Estimate(1, 1, details=details))).estimates
    text = estimates.filter(method="mine")["details"].item()
    assert json.loads(text) == {"count": 3, "converged": True, "unknown": None}


@pytest.mark.parametrize("name", ["beta_outcome", "rsid", "exposure"])
def test_per_snp_values__cannot_overwrite_the_instruments(name):
    def per_snp(values):
        return mrwald.diagnostic("mine")(lambda data: Statistic(1, per_snp=values))

    plain = beside_the_built_ins(per_snp({})).instruments
    clashing = beside_the_built_ins(per_snp({name: np.zeros(5)})).instruments
    assert clashing.select(plain.columns).equals(plain)
