import numpy as np
import polars as pl
import pytest

import mrwald
from mrwald_methods.diagnostics import steiger
from mrwald_methods.robust import steiger_filter
from tests.remedies import follow_each

# The outcome study is 100 times larger, so its z-scores must be 10 times larger to explain more.
CANDIDATES = pl.DataFrame(
    {
        "beta_exposure": [6.0, 6.0, -6.0, 6.0],
        "se_exposure": 1.0,
        "n_exposure": [1e4, 1e4, 1e4, None],
        "beta_outcome": [50.0, 65.0, 120.0, -120.0],
        "se_outcome": 1.0,
        "n_outcome": 1e6,
    }
)


def kept(candidates, **options):
    return [reason is None for reason in steiger_filter(candidates, **options).reasons]


def test_steiger_filter__compares_variance_explained_and_not_p_values():
    assert kept(CANDIDATES) == [True, False, False, False]
    assert steiger_filter(CANDIDATES).details[1].startswith("r² 0.0042 with the outcome, 0.0036")


def test_alpha__keeps_snps_whose_direction_is_in_doubt():
    assert kept(CANDIDATES, alpha=0.05) == [True, True, False, False]


def test_steiger_filter__keeps_a_snp_that_any_exposure_study_supports():
    pooled = CANDIDATES.rename(lambda name: name.replace("exposure", "exposure:A")).with_columns(
        pl.Series("beta_exposure:B", [None, None, 20.0, 1.0]),
        pl.lit(1.0).alias("se_exposure:B"),
        pl.lit(1e4).alias("n_exposure:B"),
    )
    assert kept(pooled) == [True, False, True, False]


@pytest.mark.parametrize(
    ("lacking", "fault"),
    [("n_outcome", "--set outcome.sample_size=NUMBER"), ("beta_outcome", "no outcome")],
)
def test_steiger_filter__says_what_it_lacks(lacking, fault):
    with pytest.raises(mrwald.InputError, match=fault):
        steiger_filter(CANDIDATES.drop(lacking))


def gwas(beta, se, **columns):
    snps = np.arange(1, 13)
    return pl.DataFrame(
        {
            "rsid": [f"rs{snp}" for snp in snps],
            "chromosome": snps,
            "base_pair_location": 1_000_000,
            "effect_allele": "A",
            "other_allele": "G",
            "effect_allele_frequency": 0.3,
            "beta": beta,
            "standard_error": se,
        }
        | columns
    )


# A disease of 2,000 in 400,000 raises a biomarker by 0.12 SD for each unit of log odds.
LOG_ODDS, SPREAD = np.linspace(0.25, 0.45, 12), 2 * 0.3 * 0.7
DISEASE_SE = (SPREAD * 400_000 * 0.005 * 0.995) ** -0.5
DISEASE = gwas(LOG_ODDS, DISEASE_SE, n_cases=2_000, n_controls=398_000)
DISEASE = DISEASE.with_columns(odds_ratio=pl.col("beta").exp()).drop("beta")
BIOMARKER = gwas(0.12 * LOG_ODDS, (SPREAD * 300_000) ** -0.5, n=300_000)
QUICK = {"methods": "ivw", "diagnostics": "steiger"}


def test_rare_disease__is_judged_by_its_liability_as_cause_and_as_outcome(plugins):
    right = mrwald.run(
        exposure=DISEASE, outcome=BIOMARKER, selectors="steiger_filter", plugins=plugins, **QUICK
    )
    assert right.instruments.height == 12
    assert "reverse_direction" not in right.warnings["code"]
    backwards = mrwald.run(exposure=BIOMARKER, outcome=DISEASE, plugins=plugins, **QUICK)
    warning = backwards.warnings.filter(code="reverse_direction").row(0, named=True)
    assert warning["severity"] == "serious"
    assert "of the outcome's liability" in warning["message"]


@pytest.mark.parametrize(
    ("per_log_odds", "known"),
    [
        (1, {"scale": "log_odds", "eaf": np.full(12, 0.3)}),
        (1, {"scale": "log_odds", "n": np.full(12, 400_000), "case_share": 0.005}),
        (1, {"scale": "log_odds", "n": np.full(12, 4 * 2_000 * 0.995)}),
        (0.005 * 0.995, {"scale": "linear", "n": np.full(12, 400_000), "case_share": 0.005}),
    ],
)
def test_liability__is_the_same_from_frequencies_counts_or_a_linear_model(per_log_odds, known):
    disease = mrwald.Effects(
        per_log_odds * LOG_ODDS, np.full(12, per_log_odds * DISEASE_SE), **known
    )
    marker = mrwald.Effects(*BIOMARKER.select("beta", "standard_error"), n=BIOMARKER["n"])
    found = steiger(mrwald.SummaryData(exposure=disease, outcome=marker))
    variance = SPREAD * LOG_ODDS @ LOG_ODDS
    assert found.details["r2_exposure"] == pytest.approx(variance / (variance + np.pi**2 / 3))


def with_the_biomarker(per_log_odds=1, **known):
    errors, n = np.full(12, per_log_odds * DISEASE_SE), np.full(12, 400_000)
    disease = mrwald.Effects(per_log_odds * LOG_ODDS, errors, n=n, **known)
    marker = mrwald.Effects(*BIOMARKER.select("beta", "standard_error"), n=BIOMARKER["n"])
    return steiger(mrwald.SummaryData(exposure=disease, outcome=marker))


def test_log_odds_without_frequencies_or_counts__are_judged_by_their_errors():
    found, variance = with_the_biomarker(scale="log_odds"), SPREAD * LOG_ODDS @ LOG_ODDS
    assert not found.warnings
    expected = variance / (variance + np.pi**2 / 3)
    assert found.details["r2_exposure"] == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("per_log_odds", [1, 0.005 * 0.995], ids=["logistic", "linear"])
def test_disease_that_is_not_declared__is_not_said_to_be_reversed(per_log_odds):
    found = with_the_biomarker(per_log_odds, eaf=np.full(12, 0.3))
    (notice,), (check,) = found.warnings, found.checks
    assert (notice.severity, check.status) == ("warning", "unclear")
    assert "0.5% of cases" in notice.message


def test_filter__says_how_to_declare_a_disease(tmp_path):
    undeclared = gwas(LOG_ODDS, DISEASE_SE, n=400_000)
    undeclared.write_csv(exposure := tmp_path / "x.tsv", separator="\t")
    settings = {"outcome": BIOMARKER, "selectors": "steiger_filter", **QUICK}
    with pytest.raises(mrwald.InputError, match=r"disease, state `--set exposure\.cases=NUMBER`"):
        mrwald.run(exposure=exposure, **settings)
    declared = mrwald.Source(exposure, options={"cases": 2_000, "controls": 398_000})
    assert mrwald.run(exposure=declared, **settings).instruments.height == 12


def test_slight_reversal__is_not_serious():
    x, y = (mrwald.Effects(z * np.ones(12), np.ones(12), n=np.full(12, 1e5)) for z in (10, 12))
    (notice,) = steiger(mrwald.SummaryData(exposure=x, outcome=y)).warnings
    assert (notice.code, notice.severity) == ("reverse_direction", "warning")


def test_advice_on_a_missing_sample_size__works_as_printed(tmp_path):
    DISEASE.write_csv(exposure := tmp_path / "x.tsv", separator="\t")
    BIOMARKER.drop("n").write_csv(outcome := tmp_path / "y.tsv", separator="\t")
    command = ["run", "--exposure", exposure, "--outcome", outcome, "--selector", "steiger_filter"]
    follow_each([*command, "--method", "ivw"], status=2, NUMBER="300000")
