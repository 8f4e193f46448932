import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mrwald
from tests import made_up
from tests.registering import plugins_with

STUDIES = made_up.studies()
EXPOSURE, TARGET, OUTCOME = STUDIES.values()
OTHER = EXPOSURE.with_columns(pl.col("beta") * np.linspace(0.8, 1.2, EXPOSURE.height))


def run(**changes):
    return mrwald.run(**(STUDIES | {"diagnostics": []} | changes))


def row(result, method, exposure="exposure"):
    return result.estimates.filter(method=method, exposure=exposure).row(0, named=True)


def test_run__removes_the_bias_that_ivw_has_across_populations():
    result = run()
    assert row(result, "mr_wald")["beta"] == pytest.approx(made_up.EFFECT, abs=0.02)
    assert row(result, "ivw")["beta"] == pytest.approx(made_up.EFFECT / 0.7, abs=0.03)
    assert result.estimates.filter("primary")["method"].to_list() == ["mr_wald_iv_robust"]


def test_run__without_a_target_runs_the_classical_methods_and_says_so():
    result = run(target_exposure=None)
    assert set(result.estimates["method"]) == {"ivw", "egger", "weighted_median", "weighted_mode"}
    assert (
        "--target-exposure" in result.warnings.filter(code="no_target_exposure")["message"].item()
    )
    named = run(target_exposure=None, methods=["mr_wald", "ivw"])
    assert "--target-exposure" in row(named, "mr_wald")["status"]


def test_result__does_not_depend_on_which_other_methods_ran():
    assert row(run(methods=["mr_wald_r"]), "mr_wald_r")["se"] == row(run(), "mr_wald_r")["se"]
    assert row(run(seed=2), "mr_wald_r")["se"] != row(run(), "mr_wald_r")["se"]


def test_lead_snp__that_the_outcome_lacks_gives_way_to_the_next_in_its_locus():
    def with_neighbour(study):
        neighbour = study.head(1).with_columns(
            pl.col("beta") * 0.9, pl.col("base_pair_location") + 500, rsid=pl.lit("rs1001")
        )
        return pl.concat([study, neighbour])

    studies = {role: with_neighbour(study) for role, study in STUDIES.items()}
    assert made_up.reasons(mrwald.run(**studies)) == {"rs1001": "clumped"}
    result = mrwald.run(**studies | {"outcome": studies["outcome"].slice(1)})
    assert made_up.reasons(result) == {"rs1": "not_found"}
    assert "rs1001" in result.instruments["rsid"]


def test_sparse_ancestry__does_not_shrink_the_others_or_the_pool():
    result = run(exposure={"A": EXPOSURE.head(30), "B": OTHER.tail(15)})
    counts = dict(result.estimates.filter(method="mr_wald_iv").select("exposure", "n_snps").rows())
    assert counts == {"A": 30, "B": 15, "pooled": 40}
    assert result.instruments.filter(exposure="pooled")["beta_exposure:B"].null_count() == 25


def test_pooled__uses_effects_that_were_not_significant_in_their_own_study():
    weak = OTHER.with_columns(
        standard_error=pl.when(pl.col("rsid") == "rs1").then(1.0).otherwise(0.004)
    )
    pooled = run(exposure={"A": EXPOSURE, "B": weak}).instruments.filter(
        exposure="pooled", rsid="rs1"
    )
    assert pooled["beta_exposure:B"].item() == OTHER["beta"][0]


def test_exposure_without_candidates__fails_alone():
    result = run(exposure={"A": EXPOSURE, "B": OTHER.with_columns(standard_error=1.0)})
    assert "--p-threshold" in row(result, "ivw", "B")["status"]
    assert row(result, "ivw", "A")["status"] == "ok"


def test_selection_study__needs_only_rsids_and_p_values():
    chooser = pl.DataFrame(
        {"rsid": ["rs1", "rs2", "rs3", "rs4", "rs77"], "p_value": [1e-9] * 3 + [0.1, 1e-9]}
    )
    result = run(select=chooser)
    assert result.instruments["rsid"].sort().to_list() == ["rs1", "rs2", "rs3"]
    assert result.instruments["p_selection"].to_list() == pytest.approx([1e-9] * 3)
    assert made_up.reasons(result) == {"rs77": "not_found"}
    assert not {"selected_on_exposure", "selected_on_target"} & made_up.codes(result)


def test_snp_list__applies_no_threshold_unless_one_is_given():
    studies = {
        "exposure": made_up.changed(EXPOSURE, "rs2", standard_error=1.0),
        "snps": ["RS1", "rs2"],
    }
    assert run(**studies).instruments.height == 2
    assert run(**studies, p_threshold=1e-5).instruments["rsid"].to_list() == ["rs1"]


def test_selection_on_the_exposure__marks_only_the_results_that_it_biases():
    result = run(diagnostics=None)
    marked = result.estimates.filter(pl.col("warnings").str.contains("selected_on_exposure"))
    assert set(marked["method"]) == {"ivw", "egger", "weighted_median"}
    heterogeneity = result.diagnostics.filter(name="population_heterogeneity")
    assert "selected_on_exposure" in heterogeneity["warnings"].item()
    assert "selected_on_exposure" in made_up.codes(run(select=EXPOSURE))
    assert "selected_on_exposure" not in made_up.codes(run(p_threshold=1, no_clump=True))


@pytest.mark.parametrize("role", ["target_exposure", "outcome"])
def test_selection_on_the_target_population__marks_every_result(role):
    result = run(select=made_up.swapped(STUDIES[role], True))
    assert result.estimates["warnings"].str.contains("selected_on_target").all()


def test_weak_first_stage__marks_the_mr_wald_family_alone():
    unrelated = TARGET.with_columns(
        beta=np.random.default_rng(0).normal(0, TARGET["standard_error"])
    )
    estimates = run(target_exposure=unrelated, diagnostics=None).estimates.filter(status="ok")
    marked = estimates["warnings"].fill_null("").str.contains("weak_first_stage")
    assert marked.to_list() == estimates["method"].str.starts_with("mr_wald").to_list()


def test_same_study__is_refused_as_exposure_and_target_however_it_is_coded():
    with pytest.raises(mrwald.InputError, match="same study"):
        run(target_exposure=made_up.swapped(EXPOSURE, True).reverse())
    assert "same_study" in made_up.codes(run(outcome=TARGET))


def test_odds_ratios__appear_only_for_an_outcome_known_to_be_in_log_odds():
    assert run().estimates["odds_ratio"].is_null().all()
    estimates = run(outcome=mrwald.Source(OUTCOME, effect_scale="log_odds")).estimates
    np.testing.assert_allclose(estimates["odds_ratio_ci_low"], np.exp(estimates["ci_low"]))


@pytest.mark.parametrize(
    ("se", "reason"),
    [
        (0.0, "invalid_standard_error"),
        (-0.1, "invalid_standard_error"),
        (float("inf"), "unusable_row"),
    ],
)
def test_bad_standard_error__is_a_recorded_exclusion(se, reason):
    result = run(outcome=made_up.changed(OUTCOME, "rs3", standard_error=se))
    assert result.exclusions.select("rsid", "study", "reason").rows() == [
        ("rs3", "outcome", reason)
    ]


def test_one_snp__gives_a_wald_ratio_and_a_reason_for_the_rest():
    result = run(snps=["rs1"])
    expected = OUTCOME["beta"][0] / EXPOSURE["beta"][0]
    assert row(result, "wald_ratio")["beta"] == pytest.approx(expected)
    assert row(result, "egger")["status"] == "too few SNPs: needs 3, has 1"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outcome": "nowhere.tsv"}, "nowhere.tsv: no such file"),
        ({"outcome": OUTCOME.drop("beta")}, "found no beta"),
        (
            {"outcome": made_up.changed(OUTCOME.head(1), "rs1", rsid="rs0", chromosome="X")},
            "40 not found in outcome",
        ),
        ({"exposure": EXPOSURE.with_columns(standard_error=1.0)}, "Raise --p-threshold"),
        ({"exposure": []}, "at least one exposure"),
        ({"exposure": {"pooled": EXPOSURE}}, "kept for the pooled"),
        ({"target_exposure": [TARGET, TARGET]}, "one target exposure study"),
        ({"methods": ["mrwald"]}, "Did you mean 'mr_wald'"),
        ({"options": {"mr_wald_r.los": "huber"}}, "Did you mean 'loss'"),
        ({"options": {"mr_wald_r.loss": "l1"}}, "must be one of"),
        ({"palindromes": "guess"}, "must be one of auto"),
        ({"p_threshold": 0}, "above 0"),
        ({"p_threshold": float("nan")}, "above 0"),
        ({"clump_kb": -1}, "clump-kb. must be"),
        ({"seed": -1}, "at least 0"),
        ({"select": TARGET, "snps": ["rs1"]}, "only one"),
        ({"ld_panel": "panel"}, "no LD panel at panel"),
    ],
)
def test_bad_input__is_a_clear_error(changes, message):
    with pytest.raises(mrwald.InputError, match=message):
        run(**changes)


def test_failing_plugins__are_named_and_stop_nothing_else():
    @mrwald.estimator()
    def raises(data):
        raise ZeroDivisionError("oops")

    @mrwald.estimator(priority=1000)
    def nonsense(data):
        return mrwald.Estimate(float("nan"), 1)

    plugins = mrwald.PluginManager()
    plugins.register(raises)
    plugins.register(nonsense)
    result = run(plugins=plugins)
    assert row(result, "raises")["status"] == "failed: ZeroDivisionError: oops"
    assert "no finite estimate" in row(result, "nonsense")["status"]
    assert_frame_equal(result.estimates.filter(status="ok"), run().estimates)


def test_many_exposure_plugin__gets_every_study_even_without_a_target():
    @mrwald.estimator(exposures="many")
    def count_present(data):
        present = sum(np.isfinite(study.beta).sum() for study in data.exposures.values())
        return mrwald.Estimate(float(present), 1)

    plugins = mrwald.PluginManager()
    plugins.register(count_present)
    result = run(
        exposure={"A": EXPOSURE, "B": OTHER.head(7)}, target_exposure=None, plugins=plugins
    )
    found = result.estimates.filter(method="count_present").select("exposure", "beta")
    assert found.rows() == [("pooled", 47)]


def test_selector_plugin__sees_harmonised_columns_and_its_reason_is_recorded():
    @mrwald.selector()
    def positive_outcome(candidates):
        return mrwald.Selection([None if b > 0 else "negative" for b in candidates["beta_outcome"]])

    plugins = mrwald.PluginManager()
    plugins.register(positive_outcome)
    result = run(plugins=plugins, selectors=["positive_outcome"])
    assert made_up.reasons(result) == dict.fromkeys(
        OUTCOME.filter(pl.col("beta") < 0)["rsid"], "negative"
    )


def test_library__prints_nothing_and_leaves_the_global_generator_alone(capfd):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    run()
    assert capfd.readouterr() == ("", "")
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_target_pair__is_fitted_once_for_the_exposure_studies_that_share_it():
    sizes = []

    @mrwald.estimator()
    def counting(data):
        sizes.append(len(data))
        return mrwald.Estimate(data.outcome.beta @ np.arange(len(data)), 1)

    studies = made_up.studies()
    first = studies["exposure"]
    second = first.with_columns(pl.col("beta") * np.linspace(1.3, 0.9, first.height))
    settings = {"methods": "counting@target", "diagnostics": [], "plugins": plugins_with(counting)}
    settings |= {"p_threshold": 1, "no_clump": True}
    exposures = {"A": first, "B": second, "C": second[1:]}
    together = mrwald.run(**studies | {"exposure": exposures}, **settings).estimates
    assert sorted(sizes) == [first.height - 1, first.height]
    alone = mrwald.run(**studies | {"exposure": {"B": second}}, **settings).estimates
    assert together.filter(exposure="B")["beta"].equals(alone["beta"])


def test_target_exposure_that_shares_no_instrument__is_not_said_to_lack_rsids(tmp_path):
    studies = made_up.studies()
    others = studies["target_exposure"].with_columns(pl.col("rsid") + "000")
    target = made_up.written(others.drop("chromosome", "base_pair_location"), tmp_path / "t.tsv")
    with pytest.raises(mrwald.InputError, match="t shares no instrument") as refusal:
        mrwald.run(**studies | {"target_exposure": target})
    assert "has no rsIDs" not in str(refusal.value)
