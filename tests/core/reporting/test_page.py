import re
from dataclasses import replace

import matplotlib as mpl
import polars as pl
import pytest

import mrwald
from mrwald.batching.running import with_fdr
from mrwald.reporting import page as page_module
from mrwald.reporting.page import render_report
from tests import made_up
from tests.core.reporting.results import AWKWARD, Page, svg_texts, table
from tests.registering import plugins_with

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def words(monkeypatch):
    """The page of a result without its figures, which take nearly all the time."""
    monkeypatch.setattr(page_module, "render", lambda *_, **__: b"")
    return lambda result: Page(render_report(result))


def read(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def test_report__opens_with_the_pooled_estimate(pooled, saved):
    answer = Page(read(saved / "pooled"))["answer"]
    row = pooled.estimates.filter("primary", exposure="pooled").row(0, named=True)
    assert answer.startswith(
        f"Effect on CHD, from AFR and EAS pooled Estimate, in log odds {row['beta']:.3f} 95% CI "
        f"{row['ci_low']:.3f} to {row['ci_high']:.3f} Odds ratio {row['odds_ratio']:.2f} "
    )
    assert answer.count("Effect on") == 1
    assert "raises the odds of CHD" in answer
    assert re.search(r"In part\..* differ .* in AFR .*not detectably in EAS", answer)
    assert "Do the exposure studies agree?" in answer


@pytest.mark.parametrize(
    ("beta", "phrase"), [(-1, "lowers"), (1, "raises"), (0.1, "includes zero")]
)
def test_report__words_the_sign_of_a_third_partys_estimate(words, beta, phrase):
    @mrwald.estimator(citation="Our own paper.")
    def ours(data):
        """A method from elsewhere."""
        return mrwald.Estimate(beta, 0.1, warnings=[mrwald.Notice("shaky", "Take <b>care</b>.")])

    page = words(mrwald.estimate(table(), methods=["ours"], plugins=plugins_with(ours)))
    assert re.findall("lowers|raises|includes zero", page["answer"]) == [phrase]
    assert "warnings below: shaky" in page["answer"]
    assert "Take <b>care</b>." in page["answer"]
    assert "odds" not in (page["answer"] + page["tables"]).lower()
    for part in ("came from ours [1]", "Our own paper.", "A method from elsewhere."):
        assert part in page["methods"]
    assert "peer-reviewed" not in page["methods"]


def test_report__accounts_for_every_candidate(saved):
    variants = Page(read(saved / "pooled"))["variants"]
    assert "AFR 20 19 18 1 clumped, 1 not found in AFR EAS 20 20 19 1 clumped" in variants
    assert "not found 1 rs20 in AFR" in variants
    assert "clumped 3 " in variants


def test_methods__cite_what_ran_and_own_up_to_what_is_ours(pooled, saved):
    methods = Page(read(saved / "pooled"))["methods"]
    for part in (
        "a list of 20 SNPs.",
        "strongest SNP within 10,000 kb",
        "18 to 19 instruments",
        "The main estimate came from MR-Wald-IV [1].",
        "we also used IVW [2].",
        "MR-Wald-IV is mrwald's own extension of MR-Wald, not peer-reviewed.",
        "Burgess S",
        f"mrwald {pooled.provenance['versions']['mrwald']} with Python 3",
    ):
        assert part in methods
    assert "weighted median" not in methods.lower()


def test_report__without_a_target_exposure_claims_no_test(words):
    exposure, _, outcome = made_up.studies(8).values()
    page = words(mrwald.run(exposure=exposure, outcome=outcome, no_clump=True))
    assert "Not tested." in page["answer"]
    assert "per unit of the exposure in the exposure study" in page["answer"]
    assert "target" not in page["figures"]
    assert "p ≤ 5 \N{MULTIPLICATION SIGN} 10⁻⁸ in the exposure study" in page["methods"]
    assert "SNPs were not clumped." in page["methods"]


def test_report__says_why_a_method_or_an_analysis_failed(words):
    one = table(1).with_columns(outcome=pl.lit("thin"))
    broken = table(2).with_columns(outcome=pl.lit("broken"), se_outcome=-1.0)
    page = words(mrwald.estimate(pl.concat([one, broken]), methods=["egger"]))
    assert page["answer"].count("No estimate.") == 2
    assert "MR-Egger No estimate: too few SNPs: needs 3, has 1" in page["tables"]
    assert "no row is usable" in page["tables"]
    assert "main estimate" not in page["methods"]


@pytest.mark.parametrize("unit", [1e-100, 0])
def test_report__draws_a_single_snp_of_any_size(unit):
    rows = table(1).select(~pl.selectors.contains("target"))
    result = mrwald.estimate(rows.with_columns(pl.col("beta_outcome") * unit))
    assert len(Page(render_report(result)).figures) == 3


def test_report__keeps_labels_as_text(saved):
    page = Page(read(saved / "awkward"))
    assert "script" not in page.tags
    assert "Effect on <script>../x, from 肥満 $x_1$" in page["answer"]
    drawn = [svg_texts(figure) for figure in page.figures]
    assert all("肥満 $x_1$" in figure for figure in drawn)
    assert set(AWKWARD[1:]) <= {text for figure in drawn for text in figure}


def test_report__is_the_same_from_a_loaded_result_under_other_settings(saved):
    with mpl.rc_context({"font.size": 30, "text.usetex": True, "svg.hashsalt": None}):
        assert render_report(mrwald.Result.load(saved / "awkward")) == read(saved / "awkward")
        assert mpl.rcParams["font.size"] == 30


def many_outcomes(result, count):
    """A batch of one group, in which the later an outcome comes, the smaller its p-values."""
    names = pl.DataFrame({"outcome": [f"y{number}" for number in range(count)]}).with_row_index()

    def grouped(rows):
        crossed = names.join(rows.drop("outcome", strict=False), how="cross")
        return crossed.with_columns(exposure="G:" + pl.col("exposure"))

    warning = pl.DataFrame({"code": "odd", "exposure": "AFR", "method": "ivw"})
    records = [
        record
        | {"outcome": y, "exposure": f"G:{record['exposure']}"}
        | {"pools": [f"G:{label}" for label in record["pools"]]}
        for y in names["outcome"]
        for record in result.provenance["analyses"]
    ]
    estimates = grouped(result.estimates).with_columns(p_value=1 / (pl.col("index") + 1.0) ** 4)
    return replace(
        result,
        estimates=with_fdr(estimates),
        **{n: grouped(getattr(result, n)) for n in ("diagnostics", "instruments", "exclusions")},
        warnings=grouped(warning).with_columns(message=pl.format("Number {}.", "index")),
        provenance={**result.provenance, "analyses": records},
    )


def test_report__of_a_batch_is_bounded_and_says_what_it_leaves_out(pooled, words):
    small, large = (words(many_outcomes(pooled, count)) for count in (40, 400))
    assert len(large.figures) == len(small.figures)
    for section in ("answer", "tables", "variants"):
        assert len(large[section]) < 1.1 * len(small[section])
    assert large["answer"].startswith("398 of 400 estimates with FDR-adjusted p < 0.05")
    listed = re.findall(r"(y\d+) G:(\w+)", large["answer"])
    assert listed == [(f"y{number}", "pooled") for number in range(399, 369, -1)]
    assert "first 30 of 400; estimates.tsv has them all" in large["answer"]
    assert "Number 3. (G:AFR on y3; ivw) And 396 more like it" in large["answer"]
    assert "6 of 1,200 analyses" in large["figures"]
    assert "30 of 1,200 analyses" in large["tables"]
    assert "Benjamini-Hochberg" in large["methods"]


def test_notebook__shows_a_bounded_table_of_text(pooled, awkward):
    page = Page(awkward._repr_html_())
    assert "table" in page.tags
    assert not {"script", "style", "img"} & page.tags
    assert "肥満 $x_1$ · <script>../x" in page[""]
    assert f"MR-Wald-IV ◆ 7 {awkward.estimates['beta'][0]:.3f}" in page[""]
    assert "resampling only 7 SNPs" in page[""]
    assert "6 of 120 analyses" in Page(many_outcomes(pooled, 40)._repr_html_())[""]
