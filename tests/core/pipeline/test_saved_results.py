"""A reviewer's changes to a saved result, and what else `estimate` takes in place of a table."""

import math
from unittest import mock

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mrwald
from mrwald.demonstration import write_populations
from mrwald.reporting.methods_section import write_methods
from mrwald.reporting.overview import Overview
from mrwald.reporting.views import with_titles
from tests import made_up
from tests.registering import plugins_with

STUDIES = made_up.studies()
NUMBERS = ["beta", "se", "ci_low", "ci_high"]
QUICK = {"methods": ["mr_wald_iv_robust", "ivw"], "diagnostics": ["first_stage_f"]}


def undrawn():
    return mock.patch("mrwald.reporting.page.render_report", return_value="")


def assert_same(first, again):
    for table in ("summary", "estimates", "diagnostics", "instruments"):
        assert_frame_equal(getattr(again, table), getattr(first, table))
    assert_frame_equal(again.warnings, first.warnings, check_row_order=False)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    studies = STUDIES | {"outcome": STUDIES["outcome"][2:]}
    files = {
        role: made_up.written(study, folder / f"{role}.tsv") for role, study in studies.items()
    }
    with undrawn():
        mrwald.run(**files, **QUICK, trait="BMI", per=5, out=folder / "result")
    for file in files.values():
        file.unlink()
    return folder / "result"


def test_folder__gives_the_same_result_without_its_gwas(saved):
    first, again = mrwald.Result.load(saved), mrwald.estimate(saved)
    for table in ("summary", "estimates", "diagnostics", "instruments", "exclusions", "warnings"):
        assert getattr(again, table).equals(getattr(first, table)), table
    assert first.exclusions.height == 2
    assert write_methods(Overview(again)) == write_methods(Overview(first))


def test_exclusions_and_methods__add_up(saved, tmp_path):
    snps = mrwald.Result.load(saved).instruments
    one, other = snps.row(0, named=True), snps.row(-1, named=True)
    place = f"{other['chromosome']}:{other['base_pair_location']}-{other['base_pair_location']}"
    with undrawn():
        mrwald.estimate(saved, exclude_snps=one["rsid"], methods="+egger", out=tmp_path)
    last = mrwald.estimate(tmp_path, exclude_region=place)
    assert last.estimates["method"].to_list() == [*QUICK["methods"], "egger"]
    assert last.exclusions.height == 4
    assert last.provenance["settings"]["exclude_snps"] == [one["rsid"]]
    x, y, se = snps[1:-1]["beta_exposure", "beta_outcome", "se_outcome"].to_numpy().T
    by_hand = np.sum(x * y / se**2) / np.sum(x**2 / se**2)
    assert last.estimates.filter(method="ivw")["beta"].item() == pytest.approx(5 * by_hand)


@pytest.mark.parametrize(
    "change",
    [{"p_threshold": 1e-20}, {"cis": True}, {"multivariable": True}, {"population": "EUR"}],
)
def test_change_that_needs_the_files__is_left_to_rerun(saved, change):
    source = mrwald.Source(saved, population=change.pop("population", None))
    with pytest.raises(mrwald.InputError, match="mrwald rerun"):
        mrwald.estimate(source, **change)


def test_batch__keeps_its_groups_own_settings_and_its_failures(tmp_path):
    x, g, y = (made_up.written(study, tmp_path / f"{role}.tsv") for role, study in STUDIES.items())
    (bad := tmp_path / "bad.tsv").write_text("a\tb\n1\t2\n")
    groups = {
        "A": {"exposure": {"one": x, "two": x}, "target_exposure": g, "per": 2},
        "B": {"exposure": g, "methods": ["egger"]},
    }
    with undrawn():
        plan = {"outcome": [y, bad], "group": groups, **QUICK}
        first = mrwald.batch(plan, out=tmp_path / "out", workers=1)
    assert_same(first, mrwald.estimate(tmp_path / "out"))


def test_plan_with_populations__is_estimated_again_as_a_new_batch_would_be(tmp_path):
    write_populations(tmp_path)
    rows = pl.read_csv(tmp_path / "studies.csv")
    rows.filter(pl.col("file").str.contains("(bmi|chd)_(eur|eas|afr)")).write_csv(
        tmp_path / "m.csv"
    )
    change = {"exclude_region": "1:1-250000000", "per": 2, "primary": "mr_wald"}
    with undrawn():
        first, expected = (
            mrwald.batch(
                tmp_path / "m.csv", out=tmp_path / out, workers=1, outcome_correlation=0.1, **own
            )
            for out, own in (("first", QUICK), ("expected", QUICK | change))
        )
    again = mrwald.estimate(tmp_path / "first", **change)
    assert again.instruments.height < first.instruments.height
    assert "meta" in again.summary["population"]
    assert_same(expected, again)
    labels = again.estimates.unique("exposure", maintain_order=True)
    assert with_titles(labels, again.provenance)["exposure", "outcome"].rows()[:3] == [
        (name, "CHD in EUR") for name in ("BMI", "BMI [own hits]", "BMI [within]")
    ]


@pytest.mark.parametrize(
    ("scale", "settings", "is_misapplied"),
    [
        ("log_odds", {"per": "doubling"}, False),
        ("linear", {"per": "doubling"}, True),
        (None, {"per": "doubling", "unit": "SD"}, True),
        ("log_odds", {"unit": "doubling of odds"}, True),
        (None, {"unit": "doubling"}, False),
    ],
)
def test_doubling__is_questioned_where_it_cannot_be_right(scale, settings, is_misapplied):
    exposure = mrwald.Source(STUDIES["exposure"], effect_scale=scale)
    result = mrwald.run(
        exposure=exposure, outcome=STUDIES["outcome"], methods="ivw", diagnostics=[], **settings
    )
    assert ("doubling_misapplied" in result.summary["warnings"].item()) == is_misapplied


def test_region__cannot_be_excluded_from_a_table_without_positions():
    table = mrwald.harmonise(**STUDIES).instruments.drop("base_pair_location")
    with pytest.raises(mrwald.InputError, match="has no positions"):
        mrwald.estimate(table, exclude_region="mhc")


def test_per_doubling__scales_the_estimate_and_not_its_p_value():
    outcome = mrwald.Source(STUDIES["outcome"], effect_scale="log_odds")
    plain, doubled = (
        mrwald.run(**STUDIES | {"outcome": outcome}, **QUICK, per=per).estimates
        for per in (None, "doubling")
    )
    np.testing.assert_allclose(doubled[NUMBERS], math.log(2) * plain[NUMBERS].to_numpy())
    np.testing.assert_allclose(doubled["odds_ratio"], 2 ** plain["beta"].to_numpy())
    assert doubled["p_value"].equals(plain["p_value"])


def test_linear_model_of_a_disease__gets_odds_ratios_from_its_case_counts():
    counted = STUDIES["outcome"].drop("n").with_columns(n_cases=20_000, n_controls=80_000)
    result = mrwald.run(
        **STUDIES | {"outcome": mrwald.Source(counted, effect_scale="linear")}, **QUICK
    )
    np.testing.assert_allclose(
        result.estimates["odds_ratio"].log(), result.estimates["beta"] / 0.16
    )
    assert mrwald.estimate(result).estimates.equals(result.estimates)


def test_arrays_and_genals_table__give_what_our_table_does():
    table = mrwald.harmonise(**STUDIES).instruments
    x, y = (
        mrwald.Effects(table[f"beta_{role}"], table[f"se_{role}"])
        for role in ("exposure", "outcome")
    )
    genal = {"SNP": table["rsid"], "BETA_e": x.beta, "SE_e": x.se, "BETA_o": y.beta, "SE_o": y.se}
    expected = mrwald.estimate(table, methods="egger").estimates[NUMBERS]
    for given in (mrwald.SummaryData(exposure=x, outcome=y), pl.DataFrame(genal).to_pandas()):
        assert_frame_equal(mrwald.estimate(given, methods="egger").estimates[NUMBERS], expected)


def test_trait_correlations__reach_a_plugin_in_the_order_of_its_traits(tmp_path):
    @mrwald.diagnostic(multivariable=True)
    def first_two(data):
        return mrwald.Statistic(data.correlations[0, 1])

    rng = np.random.default_rng(0)
    names = ["exposure:B", "exposure:C", "exposure:A", "outcome"]
    table = {f"{m}_{name}": rng.uniform(0.1, 1, 20) for name in names for m in ("beta", "se")}
    (path := tmp_path / "r.tsv").write_text("\tA\tB\tC\nA\t1\t.1\t.2\nB\t.1\t1\t.3\nC\t.2\t.3\t1\n")
    result = mrwald.estimate(
        pl.DataFrame(table),
        multivariable=True,
        trait_correlations=path,
        methods="mv_ivw",
        diagnostics="first_two",
        plugins=plugins_with(first_two),
    )
    assert result.diagnostics["statistic"].to_list() == [0.3]


def test_seed__is_the_result_s_own_unless_one_is_given():
    first = mrwald.run(**STUDIES, methods="weighted_median", diagnostics=[], seed=7)
    default = mrwald.run(**STUDIES, methods="weighted_median", diagnostics=[])
    assert first.estimates["se"].item() != default.estimates["se"].item()
    assert_frame_equal(mrwald.estimate(first).estimates, first.estimates)
    assert_frame_equal(mrwald.estimate(first, seed=1).estimates, default.estimates)
