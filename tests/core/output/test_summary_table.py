import numpy as np
import polars as pl
import pytest
from statsmodels.stats.multitest import multipletests

import mrwald
from mrwald.output.summary_table import (
    completed,
    false_discovery_rate,
    summary_of,
    summary_rows,
    with_fdr,
)


def study(seed, scale=1.0, n_snps=30):
    effects = np.linspace(0.05, 0.15, n_snps)
    return pl.DataFrame(
        {
            "rsid": [f"rs{i + 1}" for i in range(n_snps)],
            "effect_allele": "A",
            "other_allele": "G",
            "beta": np.random.default_rng(seed).normal(scale * effects, 0.005),
            "standard_error": 0.005,
        }
    )


def summary(result):
    return summary_of(vars(result), result.provenance)


@pytest.fixture(scope="module")
def pooled(plugins):
    return mrwald.run(
        exposure={"AFR": study(1), "EAS": study(2)},
        target_exposure=study(3),
        outcome={"CHD": study(4, 0.3), "null": study(5, 0)},
        no_clump=True,
        methods=["mr_wald_iv", "ivw", "ivw@target"],
        diagnostics=["first_stage_f"],
        trait="BMI",
        plugins=plugins,
    )


def test_fdr__matches_statsmodels_with_ties_and_gaps():
    p_values = pl.Series("p", np.random.default_rng(1).random(80).round(2) ** 3).scatter(
        [3, 9], None
    )
    adjusted = p_values.to_frame().select(false_discovery_rate(pl.col("p"))).to_series()
    assert adjusted.is_null().equals(p_values.is_null())
    expected = multipletests(p_values.drop_nulls(), method="fdr_bh")[1]
    np.testing.assert_allclose(adjusted.drop_nulls(), expected)


def test_summary__counts_an_effect_once_however_many_studies_are_pooled(pooled):
    table = summary(pooled)
    assert table.select("exposure", "outcome").rows() == [("BMI", "CHD"), ("BMI", "null")]
    rows = pooled.estimates.filter(exposure="pooled")
    assert table["beta"].equals(rows.filter("primary")["beta"])
    assert table["ivw@target_se"].equals(rows.filter(method="ivw@target")["se"])
    assert table["first_stage_f"].equals(pooled.diagnostics.filter(exposure="pooled")["statistic"])
    adjusted = with_fdr(pooled.estimates, table).drop_nulls("p_fdr")
    assert adjusted["p_fdr"].equals(table["p_fdr"])
    assert set(adjusted["exposure"]) == {"pooled"}


def test_summary__is_the_same_from_parts(pooled):
    parts = [
        summary_rows(
            {
                "estimates": pooled.estimates.filter(outcome=outcome),
                "diagnostics": pooled.diagnostics.filter(outcome=outcome),
                "warnings": pooled.warnings,
            },
            [record for record in pooled.provenance["analyses"] if record["outcome"] == outcome],
            pooled.provenance,
        )
        for outcome in ("CHD", "null")
    ]
    assert completed(pl.concat(parts, how="diagonal")).equals(summary(pooled))


def test_summary__puts_a_lone_wald_ratio_in_the_family_of_the_others(plugins):
    exposures = {"one": study(1, n_snps=1), "many": study(2), "more": study(3)}
    result = mrwald.run(
        exposure=exposures, outcome=study(4, 0.02), no_clump=True, diagnostics=[], plugins=plugins
    )
    table = summary(result)
    assert table["method"].to_list() == ["wald_ratio", "ivw", "ivw"]
    np.testing.assert_allclose(table["p_fdr"], multipletests(table["p_value"], method="fdr_bh")[1])
    assert table["detectable_effect"][0] == pytest.approx(2.8016 * table["se"][0], rel=1e-4)


def test_summary__starts_with_the_answer_and_keeps_a_question_that_has_none(plugins):
    exposures = {"null": study(1, 0), "strong": study(2)}
    result = mrwald.run(exposure=exposures, outcome=study(4), no_clump=True, plugins=plugins)
    table = summary(result)
    assert " ".join(table.columns[:13]) == (
        "exposure outcome population method n_snps beta se ci_low ci_high p_value p_fdr warnings "
        "odds_ratio"
    )
    failed, answered = table.to_dicts()
    assert (failed["exposure"], failed["method"], failed["p_fdr"]) == ("null", None, None)
    assert "No SNP" in failed["status"]
    assert (answered["status"], answered["p_fdr"]) == ("ok", answered["p_value"])
    assert None not in (answered["cochran_q"], answered["egger_intercept_p_value"])


def test_severity__is_that_of_the_row_s_own_warning(pooled):
    def warned(outcome, severity):
        return {"exposure": "pooled", "outcome": outcome, "code": "overlap", "severity": severity}

    tables = {
        "estimates": pooled.estimates.with_columns(warnings=pl.lit("overlap")),
        "diagnostics": pooled.diagnostics,
        "warnings": pl.DataFrame([warned("CHD", "warning"), warned(None, "note")]),
    }
    assert summary_of(tables, pooled.provenance)["severity"].to_list() == ["warning", "note"]
