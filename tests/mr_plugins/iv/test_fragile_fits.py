"""Designs in which few SNPs count: what the answer says, on made-up and on real files."""

import json

import numpy as np
import pytest

import mrwald
from mrwald import MultivariableData, Variants
from mrwald.reporting.answers import answer
from mrwald.reporting.scales import limits_of
from mrwald.reporting.views import headlines, views_of
from mrwald_methods.diagnostics import leave_one_out
from mrwald_methods.estimators import ivw
from mrwald_methods.iv import mr_wald_iv, mr_wald_iv_robust
from mrwald_methods.multivariable import mv_mr_wald_robust
from tests.mr_plugins.drawn_data import draw, summary
from tests.shared_data import shared

ROBUST = "mr_wald_iv_robust"


def without_each(arrays, method):
    data = summary(arrays)
    data._variants = Variants([f"rs{number}" for number in range(len(data))])
    return leave_one_out(data, estimators={"ours": method, "ivw": ivw}, reported="ours")


@pytest.mark.parametrize("method", [mr_wald_iv, mr_wald_iv_robust, ivw], ids=lambda m: m.name)
def test_snp_that_decides_the_conclusion__is_named_in_the_headline(method):
    arrays = draw(10, 1)
    assert not without_each(arrays, method).checks[0].headline
    arrays["sy"] = 20 * arrays["sy"]
    arrays["y"] = np.random.default_rng(2).normal(0.5 * arrays["g"], arrays["sy"])
    arrays["x"][3], arrays["g"][3], arrays["y"][3] = 4, 4, 2
    found = without_each(arrays, method)
    (check,) = found.checks
    assert (check.headline, check.status) == (True, "fail")
    assert found.details["decisive_snps"].split(",")[0] == "rs3"
    assert "rs3" in check.evidence


def test_heavy_snp_that_the_fit_rejects__is_left_out_by_a_true_refit():
    arrays = draw(40, pleiotropy=0.02)
    arrays["x"][0], arrays["g"][0], arrays["y"][0] = 2, 2, -3
    rest = mr_wald_iv_robust(summary(arrays).take(range(1, 40)))
    assert without_each(arrays, mr_wald_iv_robust).per_snp["leave_one_out_se"][0] == rest.se


def test_fewest_snps_for_the_robust_fit__are_left_out_with_the_linear_one():
    data, known = summary(draw(5)), {ROBUST: mr_wald_iv_robust, "mr_wald_iv": mr_wald_iv}
    found = leave_one_out(data, estimators=known, reported=ROBUST)
    assert (found.details["method"], found.details["refitted_with"]) == (ROBUST, "mr_wald_iv")
    assert found.per_snp["leave_one_out_beta"][0] == mr_wald_iv(data.take([1, 2, 3, 4])).beta


def test_p_value_that_only_slips_across_the_level__is_no_headline():
    arrays = draw(15)
    fit = ivw(summary(arrays), model="fixed")
    found = without_each(arrays | {"sy": arrays["sy"] * fit.beta / fit.se / 2}, ivw)
    assert (found.per_snp["leave_one_out_p"] > 0.05).any()
    assert not found.checks[0].headline


def test_second_root__widens_the_interval_for_one_trait_or_several():
    rivals = 0
    for seed in range(60):
        arrays = draw(8, seed)
        arrays["y"][:3] -= 0.8 * arrays["g"][:3]
        data = summary(arrays)
        found = mr_wald_iv_robust(data)
        if (rival := found.details.get("rival_beta")) is not None:
            rivals += 1
            assert found.se > abs(rival - found.beta)
            assert "second solution" in found.checks[0].evidence
            several = mv_mr_wald_robust(MultivariableData({"only": data}))["only"]
            assert several.se == pytest.approx(found.se, rel=1e-3)
    assert rivals


def reported(plugins, exposure, target_exposure, outcome, **more):
    result = mrwald.run(
        exposure=exposure,
        target_exposure=shared(target_exposure),
        outcome=shared(outcome),
        methods=ROBUST,
        diagnostics=["first_stage_f", "leave_one_out"],
        plugins=plugins,
        **more,
    )
    (view,) = headlines(views_of(result))
    return view, result


def test_bmi_on_blood_pressure__claims_no_effect_from_one_of_two_roots(plugins):
    view, _ = reported(
        plugins,
        shared("real/bmi_sbp/bmi_giant_male.tsv"),
        "real/bmi_sbp/bmi_ukb.tsv",
        "real/bmi_sbp/sbp_ukb.tsv",
        select=shared("real/bmi_sbp/selection_giant_female.tsv"),
    )
    assert view.primary["details"]["rival_beta"] == pytest.approx(0.08, abs=0.005)
    assert view.primary["ci_low"] < -0.007 < 0.352 < view.primary["ci_high"]
    assert "no clear evidence" in answer(view)
    assert "second solution" in answer(view)
    assert "Without any one of rs" in answer(view)


def test_outcome_whose_every_p_is_one__shows_no_effect(plugins):
    view, _ = reported(
        plugins,
        shared("real/ldl_chd/ldl_european.tsv"),
        "real/ldl_chd/ldl_east_asian.tsv",
        "designs/faulty/hypertension_eas.tsv.gz",
    )
    assert view.primary["p_value"] > 0.99


def test_apoe__does_not_make_the_first_stage_weak(plugins):
    x, g, y = (
        f"designs/lipids_six_populations/{n}.tsv.gz" for n in ("ldl_eur", "ldl_amr", "tg_amr")
    )
    view, result = reported(plugins, shared(x), g, y)
    assert view.diagnostics["first_stage_f"]["statistic"] > 300
    assert "weak_first_stage" not in result.warnings["code"]


def test_four_ancestries__get_an_interval_and_their_outliers_name(plugins):
    names = ("african", "east_asian", "hispanic", "south_asian")
    exposures = {name: shared(f"real/ldl_chd/ldl_{name}.tsv") for name in names}
    view, result = reported(
        plugins, exposures, "real/ldl_chd/ldl_european.tsv", "real/ldl_chd/chd_ukb.tsv"
    )
    assert not limits_of(view.primary).is_set
    assert all(
        len(json.loads(pieces)) == 1 for pieces in result.estimates["confidence_set"].drop_nulls()
    )
    assert "rs9295128" in view.primary["outliers"].split(",")
