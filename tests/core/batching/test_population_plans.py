"""Plans whose roles follow from their studies' populations."""

import numpy as np
import polars as pl
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import mrwald
from mrwald.batching.plan import read_plan
from mrwald.demonstration import write_populations
from tests.core.cli.running import invoke
from tests.shared_data import shared

QUICK = {"methods": ["mr_wald_iv", "ivw"], "diagnostics": []}
THREE = ("EUR", "EAS", "AFR")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_populations(folder := tmp_path_factory.mktemp("populations"))
    return folder


@pytest.fixture(autouse=True)
def _in_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def row(trait, population, /, **changes):
    role = {"role": "exposure", "group": trait} if trait in ("BMI", "LDL") else {"label": trait}
    return {"file": f"{trait}_{population}.tsv".lower(), **role, "population": population} | changes


def rows(traits, populations):
    return [row(trait, population) for trait in traits for population in populations]


@pytest.fixture
def plan(folder, tmp_path):
    def plan(studies, **settings):
        path = folder / f"{tmp_path.name}.csv"
        pl.DataFrame(studies, infer_schema_length=None).write_csv(path)
        return {"manifest": path, **QUICK, **settings}

    return plan


@pytest.fixture
def batch(plan, tmp_path, plugins):
    return lambda *studies, **settings: mrwald.batch(
        plan(list(studies), **settings), out=tmp_path / "out", workers=1, plugins=plugins
    )


def answer(table, **labels):
    return table.filter(**labels).select("method", "n_snps", "beta", "se", "p_value").row(0)


def test_each_population__has_its_own_run_s_estimate_and_they_are_combined(batch, plugins):
    methods = [*QUICK["methods"], "mr_wald_screened"]
    result = batch(*rows(["BMI", "CHD", "T2D"], THREE), methods=methods)
    summary, runs = result.summary, {}
    assert summary["population"].to_list() == [*THREE, "meta"] * 2
    for target in THREE:
        others = [population for population in THREE if population != target]
        runs[target] = alone = mrwald.run(
            exposure={other: f"bmi_{other.lower()}.tsv" for other in others},
            source_outcome={other: f"t2d_{other.lower()}.tsv" for other in others},
            target_exposure=f"bmi_{target.lower()}.tsv",
            outcome=f"t2d_{target.lower()}.tsv",
            methods=methods,
            diagnostics=[],
            plugins=plugins,
        )
        assert answer(summary, outcome="T2D", population=target) == answer(alone.summary)
        screened = summary.filter(outcome="T2D", population=target)["mr_wald_screened_beta"]
        assert screened.item() == alone.summary["mr_wald_screened_beta"].item()
    within = mrwald.run(exposure="bmi_eas.tsv", outcome="t2d_eas.tsv", **QUICK, plugins=plugins)
    beside = summary.filter(outcome="T2D", population="EAS")["within_population_beta"]
    assert beside.item() == within.summary["beta"].item()

    influences = pl.concat(
        run.instruments.filter(exposure="pooled").select(
            "rsid", "mr_wald_iv_influence", target=pl.lit(target)
        )
        for target, run in runs.items()
    ).pivot("target", index="rsid")
    deltas = influences.drop("rsid").fill_null(0).to_numpy()
    covariance, own = deltas.T @ deltas, summary.filter(outcome="T2D").head(3)
    weights = 1 / np.diag(covariance) / (1 / np.diag(covariance)).sum()
    meta = summary.filter(population="meta")
    assert meta["beta"][1] == pytest.approx(weights @ own["beta"].to_numpy())
    assert meta["se"][1] == pytest.approx(np.sqrt(weights @ covariance @ weights))
    assert meta["odds_ratio"][0] == pytest.approx(np.exp(0.4), rel=0.05)
    assert meta["p_difference"][1] == pytest.approx(mrwald.compare(runs, plugins=plugins).p_value)
    assert meta["p_difference"][1] < 0.001 < 0.05 < meta["p_difference"][0]

    each = summary.filter(pl.col("population") != "meta")
    for family, p, adjusted in (
        (each, "p_value", "p_fdr"),
        (meta, "p_value", "p_fdr"),
        (meta, "p_difference", "p_difference_fdr"),
    ):
        np.testing.assert_allclose(family[adjusted], multipletests(family[p], method="fdr_bh")[1])
    assert sorted(result.estimates["p_fdr"].drop_nulls()) == sorted(each["p_fdr"])


@pytest.mark.parametrize(
    ("settings", "design", "method"),
    [
        ({}, "within_population", "ivw"),
        ({"outcome_correlation": 0.0}, "own_hits_corrected", "mr_wald_iv"),
    ],
)
def test_rule__turns_to_a_population_s_own_hits_if_the_others_find_too_few(
    batch, settings, design, method
):
    result = batch(*rows(["BMI", "CHD"], ["EUR", "SAS"]), p_threshold=1e-20, **settings)
    large, small, _ = result.summary.to_dicts()
    assert large["across_populations_n_snps"] < 10 <= large["n_snps"]
    assert (large["design"], large["method"]) == (design, method)
    assert small["design"] == "across_populations"
    assert "serious" not in result.warnings["severity"]
    assert abs(large["beta"] - 0.4) < stats.norm.isf(0.001) * large["se"]
    assert "no_target_exposure" not in result.warnings["code"]


@pytest.mark.parametrize(
    ("exposure", "outcome", "words"),
    [
        ({}, {"population": None}, "states no population"),
        ({}, {"population": "afr"}, "Use one spelling"),
        ({"group": "bmi"}, {}, "Use one spelling"),
        ({"file": "bmi_sas.tsv"}, {}, "is listed in AFR and in SAS"),
        ({}, {"population": "EAS"}, "Keep one"),
        ({}, {"population": "meta"}, "keep the name 'meta'"),
    ],
)
def test_fault__fails_only_its_own_groups(plan, plugins, exposure, outcome, words):
    studies = rows(["BMI", "CHD"], THREE[:2])
    studies += [row("BMI", "AFR", **exposure), row("BMI", "SAS"), row("CHD", "AFR", **outcome)]
    parsed = read_plan(plan(studies), {}, plugins)
    assert all(words in group.failure for group in parsed.groups if group.failure)
    assert [(notice.code, words in notice.message) for notice in parsed.notices] == [
        ("study_left_out", True)
    ]
    sound = {design["population"] for design in parsed.populations}
    assert sound == {"EUR", "EAS"} - {outcome.get("population")}
    assert ("AFR" in parsed.populations[0]["sources"]) == (not exposure)


def test_faults__leave_the_other_populations_their_estimates_and_their_meta_analysis(batch):
    result = batch(
        *rows(["BMI", "CHD"], THREE[:2]),
        row("BMI", "AFR", group="bmi"),
        row("CHD", "AFR"),
        row("BMI", "SAS", population=None),
        row("CHD", "SAS", population=None),
    )
    without = result.summary.filter(pl.col("beta").is_null())
    assert without["population"].to_list() == ["AFR", None]
    assert without["status"].str.extract(r"(\w+)\.tsv").to_list() == ["bmi_afr", "chd_sas"]
    assert "bmi_sas.tsv" in result.warnings.filter(code="study_left_out")["message"].item()
    assert result.summary.filter(population="meta")["populations"].item() == "EUR,EAS"


def test_trait_in_one_population__is_two_sample_elsewhere_and_is_not_combined(batch):
    result = batch(row("BMI", "EUR"), *rows(["CHD"], ["EUR", "EAS"]), row("T2D", "EUR"))
    assert result.summary.select("outcome", "population", "design").rows() == [
        ("CHD", "EUR", "within_population"),
        ("CHD", "EAS", "two_sample"),
        ("CHD", "meta", None),
        ("T2D", "EUR", "within_population"),
    ]
    warned = result.summary["warnings"].fill_null("").str.contains("no_target_exposure")
    assert warned.to_list() == [False, True, False, False]
    assert "fewer than two populations" in result.summary["status"][2]
    exposure, outcome = result.warnings.filter(code="trait_not_everywhere")["message"]
    assert "EAS has no study of BMI" in exposure
    assert "to the plan" in result.warnings.filter(code="no_target_exposure")["message"].item()
    assert "T2D (EUR)" in outcome


def test_unreadable_outcome__does_not_fail_the_populations_that_it_would_screen(batch):
    studies = *rows(["BMI"], ["EUR", "EAS"]), row("CHD", "EUR"), row("CHD", "EAS", file="no.tsv")
    summary = batch(*studies, methods=["mr_wald_iv", "mr_wald_screened"]).summary
    assert summary["method"].to_list() == ["mr_wald_iv", None, None]


def test_different_units__withhold_the_meta_analysis(batch):
    study = pl.read_csv("ldl_eas.tsv", separator="\t")
    study.with_columns(pl.col("beta", "standard_error") * 38.67).write_csv("mg.tsv", separator="\t")
    result = batch(row("LDL", "EUR"), row("LDL", "EAS", file="mg.tsv"), *rows(["CHD"], THREE[:2]))
    meta = result.summary.row(-1, named=True)
    assert (meta["beta"], meta["p_difference"], meta["warnings"]) == (None, None, "different_units")
    assert "LDL: EUR and EAS" in result.warnings.filter(code="different_units")["message"].item()


def test_screen__is_exact_for_its_hits_and_marks_the_other_meta_analyses(batch):
    studies = rows(["BMI", "CHD", "stroke"], THREE[:2])
    full = batch(*studies).summary.filter(population="meta")
    result = batch(*studies, screen=True)
    hit, other = result.summary.filter(population="meta").to_dicts()
    assert (hit["se"], hit["warnings"]) == (full["se"][0], None)
    assert (other["warnings"], other["severity"]) == ("meta_assumes_independence", "note")
    assert result.warnings.filter(code="meta_assumes_independence").height == 1


def test_screen__analyses_every_population_of_a_pair_that_is_a_hit_in_one(batch):
    study = pl.read_csv("stroke_eur.tsv", separator="\t")
    study.with_columns(pl.col("odds_ratio") ** 0.1, pl.col("standard_error") / 10).write_csv(
        "precise.tsv", separator="\t"
    )
    outcomes = row("CHD", "EUR", file="precise.tsv"), row("CHD", "SAS")
    result = batch(*rows(["BMI"], ["EUR", "SAS"]), *outcomes, screen=True)
    assert (result.summary["p_fdr"] < 0.05).to_list() == [False, True, False]
    assert set(result.instruments["outcome"]) == {"CHD_EUR", "CHD_SAS"}


def test_design_that_is_not_reported__warns_of_nothing_in_its_own_estimate(batch):
    result = batch(*rows(["BMI", "CHD"], ["EUR", "SAS"]), p_threshold=1e-30)
    assert result.summary["design"][0] == "within_population"
    assert result.warnings.filter(code="two_sample_reported")["severity"].to_list() == ["note"]


def test_multivariable_plan__is_refused_several_target_populations(plan, plugins):
    studies = rows(["BMI", "LDL", "CHD"], THREE[:2])
    with pytest.raises(mrwald.InputError, match="must be of one population"):
        read_plan(plan(studies, multivariable=True), {}, plugins)


def test_selection_study__needs_its_exposure_s_group(plan, plugins):
    studies = [*rows(["BMI", "CHD"], THREE[:2]), {"file": "bmi_sas.tsv", "role": "select"}]
    with pytest.raises(mrwald.InputError, match=r"bmi_sas\.tsv is a selection study of no"):
        read_plan(plan(studies), {}, plugins)


def test_roles__never_choose_snps_on_the_target_and_never_pair_a_study_with_itself(plan, plugins):
    chooser = row("BMI", "EUR", role="select", population=None)
    itself = row("BMI", "EUR", role="outcome", label="BMI")
    studies = [*rows(["BMI", "CHD"], THREE[:2]), chooser, itself]
    parsed = read_plan(
        plan(studies, set={"CHD_EAS.build": "38", "BMI_EUR:EAS.build": "37"}), {}, plugins
    )
    assert [(d["group"], d["chosen_on"], d["outcomes"]) for d in parsed.populations] == [
        ("BMI_EUR", "EAS", ["CHD"]),
        ("BMI_EUR_within", "EUR", ["CHD"]),
        ("BMI_EAS", "the selection study", ["CHD"]),
        ("BMI_EAS_within", "EAS", ["CHD"]),
    ]
    assert [study.source.build for study in parsed.outcomes] == [None, "GRCh38", None]
    assert parsed.groups[0].design.exposures[0].source.build == "GRCh37"


def test_roles__come_from_a_plan_s_own_studies_too_unless_it_names_a_target_exposure(plugins):
    def both(trait):
        return [{"file": f"{trait}_{p.lower()}.tsv", "population": p} for p in THREE[:2]]

    given = {"exposure": both("bmi"), "outcome": {"CHD": both("chd")}, "trait": "BMI"}
    assert read_plan(given, {}, plugins).populations[0]["target_exposure"] == "BMI_EUR"
    given |= {"outcome": both("chd")[0], "target_exposure": "bmi_sas.tsv"}
    assert not read_plan(given, {}, plugins).populations


def test_command__takes_a_manifest_and_gives_the_design_before_it_reads_a_study(plan):
    missing = [one | {"file": f"no_{one['file']}"} for one in rows(["BMI", "CHD"], THREE[:2])]
    said = invoke("batch", plan(missing)["manifest"], "--workers", "1", status=2).stderr
    assert said.index("EUR (CHD): MR-Wald from EAS") < said.index("no_bmi")


def test_real_lipids__in_unstated_units_are_never_combined(batch):
    folder = shared("designs/lipids_six_populations")
    studies = [
        {"file": str(folder / f"{trait.lower()}_{population}.tsv.gz"), "population": population}
        | role
        for population in ("eur", "eas", "amr")
        for trait in ("HDL", "TG")
        for role in ({"role": "exposure", "group": trait}, {"label": trait})
    ]
    meta = batch(*studies).summary.filter(population="meta")
    assert meta.select("warnings", "p_difference").rows() == [("different_units", None)] * 2


def test_target_exposure__that_states_another_population_is_a_serious_fault(plugins):
    result = mrwald.run(
        exposure="bmi_eas.tsv",
        target_exposure=mrwald.Source("bmi_eur.tsv", population="EUR"),
        outcome=mrwald.Source("chd_eur.tsv", population="SAS"),
        **QUICK,
        plugins=plugins,
    )
    assert result.summary.select("warnings", "severity").row(0) == (
        "target_pair_differs",
        "serious",
    )


def test_table__that_states_its_population_needs_no_target_exposure(plugins):
    table = mrwald.run(exposure="bmi_eur.tsv", outcome="chd_eur.tsv", **QUICK, plugins=plugins)
    table = table.instruments.select(pl.col("^(beta|se)_.*$"))
    result = mrwald.estimate(mrwald.Source(table, population="EUR"), **QUICK, plugins=plugins)
    assert "no_target_exposure" not in result.warnings["code"]
    assert result.summary["population"].item() == "EUR"
