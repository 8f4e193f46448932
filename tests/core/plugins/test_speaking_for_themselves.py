"""A method's title, checks and figure reach the reader whatever it is called."""

from dataclasses import replace

import pytest

import mrwald
from mrwald.reporting.answers import assumption_checks, other_tests
from mrwald.reporting.views import views_of
from tests import made_up
from tests.core.reporting.results import Page
from tests.registering import plugins_with

STUDIES = made_up.studies()
MARKUP = "<script>alert(1)</script>"


def run(*offerings, **settings):
    return mrwald.run(**STUDIES, plugins=plugins_with(*offerings), **settings)


def lines(result):
    (view,) = views_of(result)
    return [(check.question, check.verdict, check.evidence) for check in assumption_checks(view)]


def test_diagnostic_named_like_a_built_in__is_taken_at_its_own_word(tmp_path):
    mine = mrwald.diagnostic("coloc")(lambda data: mrwald.Statistic(3.3, p_value=0.0009))
    result = run(mine, methods="ivw", diagnostics="coloc", out=tmp_path)
    assert other_tests(*views_of(result)).startswith("Other tests: coloc (p")
    assert (
        "Other tests: coloc" in Page((tmp_path / "report.html").read_text("utf-8"))["assumptions"]
    )


def test_detail_called_f__says_nothing_of_strength():
    mine = mrwald.estimator("mine")(lambda data: mrwald.Estimate(1, 1, details={"f": 0.5}))
    (strength,) = (line for line in lines(run(mine, primary="mine")) if "strong" in line[0])
    assert strength[1] == "Yes."


def test_built_in_diagnostics__give_the_same_checks_under_other_names(plugins):
    renamed = [replace(one, name=f"my_{name}") for name, one in plugins.diagnostics.items()]
    names = [f"my_{name}" for name in run().diagnostics["name"]]
    found = lines(run(*renamed, diagnostics=names))
    assert len(found) >= 7
    assert found == lines(run())


def test_checks__are_saved_and_their_text_stays_text(tmp_path):
    check = mrwald.Check(assumption="exclusion", question="Is it odd?", verdict=MARKUP)
    mine = mrwald.diagnostic("mine", title=MARKUP)(lambda data: mrwald.Statistic(1, checks=[check]))
    run(mine, methods="ivw", diagnostics="mine", out=tmp_path)
    assert ("Is it odd?", MARKUP, "") in lines(mrwald.Result.load(tmp_path))
    page = (tmp_path / "report.html").read_text("utf-8")
    assert MARKUP not in page
    assert f"Is it odd? {MARKUP}" in Page(page)["assumptions"]


def test_plugin_that_takes_over_the_headline__is_said_to():
    pushy = mrwald.estimator("pushy", priority=200)(lambda data: mrwald.Estimate(9, 1))
    assert "primary_replaced" in run(pushy).estimates.filter("primary")["warnings"].item()
    for primary in ("pushy", "egger", "ivw@target"):
        chosen = run(pushy, primary=primary)
        assert chosen.estimates.filter("primary")["method"].item() == primary
        assert "primary_replaced" not in made_up.codes(chosen)


def test_primary_without_an_answer__is_said_to_have_none():
    result = run(primary="wald_ratio")
    assert result.estimates.filter("primary")["method"].item() == "mr_wald_iv_robust"
    assert "primary_replaced" in made_up.codes(result)


def test_figure_that_fails__costs_the_report_nothing_else(tmp_path):
    broken = mrwald.figure("broken")(lambda view: lambda ax: 1 / 0)
    result = run(broken, methods="ivw", out=tmp_path)
    assert "The figure broken failed" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(mrwald.PluginError, match="ZeroDivisionError"):
        mrwald.plot(result, "broken")


def test_scenario_of_a_region__shows_the_bias_of_ignoring_the_target_exposure():
    table = mrwald.simulate(scenarios="cis", replicates=50, workers=1)
    bias = dict(table["method", "bias"].rows())
    assert abs(bias["mr_wald_cis"]) < 10 < 20 < -bias["ivw_correlated"]
    assert table.filter(method="mr_wald_cis")["coverage"].item() > 85
