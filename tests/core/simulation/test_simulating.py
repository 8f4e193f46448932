import numpy as np
import pytest
from polars.testing import assert_frame_equal

import mrwald
from tests.registering import plugins_with


@pytest.fixture
def simulate(plugins):
    def simulate(**settings):
        defaults = {"methods": "mr_wald_iv", "replicates": 30, "workers": 1, "plugins": plugins}
        return mrwald.simulate(**defaults | settings)

    return simulate


@mrwald.estimator(exposures="many")
def erratic(data, rng):
    """Answer 0.1 or, half of the time, break."""
    return mrwald.Estimate(0.1 / int(rng.integers(2)), 1.0)


def test_row__depends_on_the_seed_but_not_on_workers_or_what_else_ran(simulate):
    def halved(effects):
        return effects / 2

    settings = {"scenarios": "ii", "links": halved, "methods": "mr_wald"}
    alone = simulate(**settings)
    among_others = simulate(
        scenarios=["few_snps", "ii"],
        links=["sine", halved],
        methods=["mr_wald_d", "mr_wald"],
        workers=2,
    )
    row = among_others.filter(scenario="ii", link="halved", method="mr_wald")
    assert_frame_equal(row, alone, check_exact=True)
    assert simulate(**settings, seed=2)["bias"].item() != alone["bias"].item()


def test_link__of_the_users_biases_divw_by_its_slope_and_leaves_mr_wald_alone(simulate):
    table = simulate(links=lambda effects: 1.5 * effects, methods=["divw", "mr_wald_iv"])
    assert table["bias"].to_list() == pytest.approx([50, 0], abs=5)


def test_options__reach_the_method(simulate):
    assert simulate(scenarios="v")["bias"].item() > 100
    assert abs(simulate(scenarios="v", options={"mr_wald_iv.intercept": True})["bias"].item()) < 20


def test_third_party_method__pools_and_its_failures_stop_nothing(simulate):
    plugins = plugins_with(erratic)
    table = simulate(scenarios="ancestries", methods=["erratic", "ivw"], plugins=plugins)
    assert table.select("exposure", "method").rows() == [
        *((label, "ivw") for label in "ABCD"),
        ("pooled", "erratic"),
    ]
    row = table.row(-1, named=True)
    assert 5 < row["failures"] < 25
    assert "ZeroDivisionError" in row["status"]
    assert row["bias"] == pytest.approx(-140)


def test_progress__rises_to_one(simulate):
    seen = []
    simulate(scenarios="few_snps", progress=lambda _, fraction: seen.append(fraction))
    assert seen == [0.5, 1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scenarios": "outlier"}, "outliers"),
        ({"links": "african"}, "identity"),
        ({"links": "no_such_module:f"}, "cannot be imported"),
        ({"links": np.sum}, "one finite number for each"),
        ({"links": lambda effects: np.log(-effects)}, "one finite number for each"),
        ({"links": lambda: 0}, "failed"),
        ({"links": [lambda a: a, lambda b: -b]}, "Two links"),
        ({"links": "sine", "scenarios": "realistic"}, "only to the scenarios i to v"),
        ({"methods": "mr_wlad"}, "mr_wald"),
        ({"options": {"raps.loss": "tukey"}}, "will not run"),
        ({"methods": "mv_ivw"}, "--scenario multivariable"),
        ({"methods": "ivw_correlated"}, "--scenario cis"),
        ({"scenarios": ["i", "multivariable"]}, "suits the scenario multivariable"),
        ({"replicates": 1}, "2 or more"),
        ({"workers": 0}, "1 or more"),
        ({"seed": -1}, "at least 0"),
    ],
)
def test_bad_settings__say_what_to_do(simulate, settings, message):
    with pytest.raises(mrwald.InputError, match=message):
        simulate(**settings)


def test_diagnostics__get_rows_and_columns_of_their_own_and_see_the_reported_fit(simulate):
    settings = {"scenarios": ["selected", "correlated_pleiotropy"], "replicates": 6}
    table = simulate(diagnostics=["residual_q", "first_stage_f", "i2_gx"], **settings)
    plain = simulate(**settings)
    assert_frame_equal(table.filter(method="mr_wald_iv").select(plain.columns), plain)
    clean, pleiotropic = table.filter(method="residual_q").to_dicts()
    assert clean["statistic"] == pytest.approx(99, abs=20)
    assert (clean["bias"], pleiotropic["rejected"], pleiotropic["warned"]) == (None, 100, 0)
    assert table.filter(method="i2_gx")["rejected"].is_null().all()


def test_scenarios__each_get_the_methods_that_suit_them_and_each_trait_a_row(simulate):
    table = simulate(
        scenarios=["few_snps", "multivariable"],
        methods=["mv_mr_wald", "mr_wald_iv"],
        diagnostics="conditional_f",
    )
    traits = ("first", "second", "third")
    assert table.select("exposure", "method").rows() == [
        ("exposure", "mr_wald_iv"),
        *((trait, name) for name in ("mv_mr_wald", "conditional_f") for trait in traits),
    ]
    assert table.filter(method="mv_mr_wald")["bias"].to_list() == pytest.approx([0, 0, 0], abs=12)
    assert simulate(scenarios="all", methods="mv_ivw", replicates=2)["scenario"].n_unique() == 2


def test_overlap__biases_the_estimate_only_if_it_is_unstated(simulate):
    table = simulate(scenarios=["overlap", "overlap_unstated", "pooled_overlap"], replicates=25)
    assert table["bias"].to_list() == pytest.approx([0, 19, 0, 0, 0], abs=8)
