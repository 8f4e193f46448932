"""Results of many analyses: screens, and plans of several populations."""

import re

import numpy as np
import polars as pl
import pytest

import mrwald
from mrwald.cli.display import show_result
from mrwald.reporting import views
from mrwald.reporting.plotting import write_figures
from tests import made_up
from tests.core.reporting.results import Page, many_outcomes, table
from tests.core.reporting.test_plotting import forest_rows, texts
from tests.core.reporting.test_workbook import read


@pytest.fixture
def terminal(capsys):
    def printed(result):
        show_result(result, "table", brief=True)
        return capsys.readouterr().out

    return printed


def test_report__of_a_batch_is_bounded_and_says_what_it_leaves_out(pooled, words):
    small, large = (words(many_outcomes(pooled, count)) for count in (40, 400))
    assert len(large.figures) == len(small.figures)
    for section in ("answer", "assumptions", "tables", "studies", "variants"):
        assert len(large[section]) < 1.1 * len(small[section])
    assert large["answer"].startswith("Of 400 estimates, 398 have p < 0.05, after adjusting")
    listed = re.findall(r"G (y\d+)", large["answer"])
    assert listed == [f"y{number}" for number in range(399, 369, -1)]
    assert "first 30 of 400; summary.tsv has them all" in large["answer"]
    assert "Number 3. (G:AFR on y3; ivw) And 396 more like it" in large["answer"]
    assert "6 of 1,200 analyses" in large["figures"]
    assert "30 of 1,200 analyses" in large["tables"]
    assert "Benjamini-Hochberg" in large["methods"]


def test_large_result__makes_objects_of_its_featured_analyses_only(
    pooled, words, terminal, monkeypatch
):
    result, made, make = many_outcomes(pooled, 400), set(), views.View.__init__
    monkeypatch.setattr(views.View, "__init__", lambda *args: made.add(args[3]) or make(*args))
    words(result), terminal(result), result._repr_html_()
    assert made == {f"y{number}" for number in range(370, 400)}


def test_screen__ranks_its_hits_beside_their_colocalisation(cis, words, terminal):
    h4 = pl.col("outcome").str.slice(1).cast(int) / 10
    result = many_outcomes(cis, 7)
    # Fine-mapping overrules the assumption of one signal.
    statistic = pl.when(name="coloc_susie").then(h4).when(name="coloc").then(0.95)
    tests = result.diagnostics.with_columns(statistic=statistic.otherwise("statistic"))
    result = result._with(diagnostics=tests.filter(pl.col("name").str.starts_with("coloc")))
    expected = [(f"y{n}", f"0.{n}0" if n else "<0.01") for n in range(6, -1, -1)]
    assert re.findall(r"(y\d) .* to \S+ +(\S+)", terminal(result)) == expected
    assert re.findall(r"G (y\d) \S+ \S+ to \S+ (\S+)", words(result)["answer"])[:7] == expected


def test_batch_without_any_estimate__is_reported_and_exported_with_its_cause(
    words, terminal, tmp_path
):
    rows = pl.concat(table(2).with_columns(outcome=pl.lit(name)) for name in "abcdef")
    result = mrwald.estimate(rows, methods="egger")
    assert "6 analyses gave no estimate" in terminal(result)
    assert "on a: too few SNPs" in words(result)["answer"]
    mrwald.export(result, tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx")["Summary"][0]["Why there is no answer"].startswith("too few")


def test_volcano__has_every_hit_and_names_the_strongest(pooled):
    result = many_outcomes(pooled, 40)
    figure = mrwald.plot(result, "volcano")
    rest, hits = (line.get_xydata() for line in figure.axes[0].lines if line.get_marker() == "o")
    least = result.summary.filter(pl.col("p_fdr") < 0.05)["p_value"].max()
    assert hits[:, 1].min() == pytest.approx(-np.log10(least))
    assert hits[:, 1].max() == pytest.approx(4 * np.log10(40))
    assert rest[:, 1].max() < hits[:, 1].min()
    assert {"y39", "40 estimates", "FDR-adjusted p < 0.05: 38"} <= set(texts(figure))


def test_plot__finds_an_analysis_of_a_large_result_by_its_labels(pooled):
    result = many_outcomes(pooled, 100)
    assert "G:AFR" in texts(mrwald.plot(result, "scatter", exposure="G:AFR", outcome="y2"))
    assert "G:pooled" in texts(mrwald.plot(result, "single_snps", exposure="G", outcome="y2"))
    with pytest.raises(mrwald.InputError, match="Unknown outcome 'y100'"):
        mrwald.plot(result, outcome="y100")


def test_screen__draws_only_the_pairs_that_kept_their_snps(tmp_path):
    exposure, _, outcome = made_up.studies(8).values()
    null = outcome.with_columns(beta=np.random.default_rng(0).normal(0, 0.002, 8))
    studies = {"x": exposure, "hit": outcome, "miss": null}
    x, hit, miss = (str(made_up.written(s, tmp_path / f"{n}.tsv")) for n, s in studies.items())
    plan = {"exposure": x, "outcome": [hit, miss], "screen": True, "methods": ["ivw"]}
    result = mrwald.batch(plan, out=tmp_path / "out", workers=1)
    page = Page((tmp_path / "out/report.html").read_text(encoding="utf-8"))
    assert "miss" in page["answer"]
    assert "miss" not in page["figures"]
    assert "those with an adjusted p < 0.05 had the full analysis" in page["methods"]
    with pytest.raises(mrwald.InputError, match="keeps the SNPs of its hits only"):
        mrwald.plot(result, "scatter", outcome="miss")


def test_populations__lead_with_the_grid_and_the_design(saved, terminal):
    result = mrwald.Result.load(saved("populations"))
    page = Page((saved("populations") / "report.html").read_text(encoding="utf-8"))
    chd, t2d = result.summary.filter(population="meta")["odds_ratio"]
    printed = terminal(result)
    for text in (page["answer"], printed):
        assert "The populations differ in 1 of the 2" in text
        assert "MR-Wald, with the other populations' studies" in text
        cells = re.search(r"BMI +(?:OR )?(1\.\d+) [^#]*\* [^#]*?(1\.\d+) (?:\([^)]+\) )?\*#", text)
        assert list(map(float, cells.groups())) == pytest.approx([chd, t2d], abs=0.005)
    assert "at least 10 SNPs" in page["methods"]


def test_populations__share_one_forest_with_their_meta_analyses(saved, tmp_path):
    result = mrwald.Result.load(saved("populations"))
    rows = forest_rows(mrwald.plot(result, "populations", outcome="T2D").axes[0])
    expected = result.summary.filter(outcome="T2D")
    assert [cells[0] for cells, _, _ in rows] == ["EUR", "EAS", "AFR", "Meta-analysis"]
    assert [x for _, x, _ in rows] == pytest.approx(expected["odds_ratio"].to_list())
    assert [path.name for path in write_figures(result, tmp_path, "svg")] == ["populations.svg"]
