"""Each diagnostic, reached as a user reaches it, against the R packages on real data."""

import json

import pytest

import mrwald
from mrwald_methods.diagnostics import i2_gx, mrwald_diagnostics
from tests.mr_plugins.reference_cases import CASES, load_case


def close(expected):
    # R writes a p-value near the smallest double as 0.
    return pytest.approx(expected, rel=1e-9, abs=1e-300)


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return load_case(request.param)


@pytest.fixture(scope="module")
def result(case, plugins):
    return mrwald.estimate(
        case.table,
        methods=["ivw"],
        diagnostics=[each.name for each in mrwald_diagnostics()],
        options={"leave_one_out.method": "ivw"},
        plugins=plugins,
    )


@pytest.fixture(scope="module")
def rows(result):
    named = result.diagnostics.iter_rows(named=True)
    return {row["name"]: row | json.loads(row["details"] or "{}") for row in named}


def pick(mapping, keys):
    return [mapping[key] for key in keys.split()]


def test_population_heterogeneity__matches_pchisq(case, rows):
    ours = rows["population_heterogeneity"]
    if "beta_target_exposure" in case.table:
        theirs = case.values["heterogeneity"]
        assert pick(ours, "statistic df p_value") == close(pick(theirs, "T df p"))
    else:
        assert "needs a target exposure" in ours["status"]


def test_cochran_q__matches_twosamplemr(case, rows):
    theirs = pick(case.values["TwoSampleMR"]["ivw"], "q q_df q_p")
    assert pick(rows["cochran_q"], "statistic df p_value") == close(theirs)


def test_egger_intercept__matches_twosamplemr(case, rows):
    theirs = pick(case.values["TwoSampleMR"]["egger"], "intercept intercept_se intercept_p q q_df")
    assert pick(rows["egger_intercept"], "statistic se p_value residual_q df") == close(theirs)


def test_i2_gx__matches_each_package(case, rows):
    weighted = case.values["MendelianRandomization"]["egger"]["i2gx"]
    unweighted = case.values["TwoSampleMR"]["i2gx"]["abs_beta"]
    assert rows["i2_gx"]["statistic"] == close(weighted)
    assert i2_gx(case.data, weighted=False).statistic == close(unweighted)


def test_strength__matches_mr_divw(case, rows):
    condition = case.values["mr.divw"]["plain"]["condition"]
    assert rows["divw_condition"]["statistic"] == close(condition)
    assert rows["mean_f"]["statistic"] == close(1 + condition / len(case.table) ** 0.5)


def test_steiger__matches_twosamplemr(case, rows):
    if theirs := case.values["TwoSampleMR"].get("steiger_from_beta_se"):
        ours = pick(rows["steiger"], "statistic p_value r2_exposure r2_outcome")
        z = theirs["z"] if theirs["correct_direction"] else -theirs["z"]
        assert ours == close([z, *pick(theirs, "p r2_exposure r2_outcome")])
    else:
        assert "needs the sample size" in rows["steiger"]["status"]


def test_per_snp_columns__match_twosamplemr(case, result):
    names = {
        "ratio": "wald_ratio",
        "ratio_se": "wald_ratio_se",
        "ratio_p": "wald_ratio_p",
        "leave_one_out_beta": "loo_ivw",
        "leave_one_out_se": "loo_ivw_se",
        "leave_one_out_p": "loo_ivw_p",
    }
    both = result.instruments.join(case.per_snp, on="rsid")
    assert len(both) == len(case.table)
    for ours, theirs in names.items():
        assert both[ours].to_numpy() == close(both[theirs].to_numpy())
