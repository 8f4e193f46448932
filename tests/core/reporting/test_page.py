import json
import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import polars as pl
import pytest

import mrwald
from mrwald.ld_scores.made_up import write_overlapping_studies
from mrwald.output import wording
from mrwald.reporting.figures.rendering import render
from mrwald.reporting.figures.style import Drawing
from mrwald.reporting.page import render_report
from tests import made_up
from tests.core.reporting import results
from tests.core.reporting.results import AWKWARD, Page, many_outcomes, svg_texts, table
from tests.registering import plugins_with

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def read(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def test_report__opens_with_the_pooled_estimate(pooled, saved):
    page = Page(read(saved("pooled")))
    row = pooled.estimates.filter("primary", exposure="pooled").row(0, named=True)
    assert page["answer"].startswith(
        f"A rise of 1 unit in the exposure multiplies the odds of CHD by {row['odds_ratio']:.2f} "
        f"(95% CI {row['odds_ratio_ci_low']:.2f} to {row['odds_ratio_ci_high']:.2f}; p "
    )
    assert f"{row['beta']:.3f} 95% CI {row['ci_low']:.3f} to {row['ci_high']:.3f}" in page["answer"]
    assert page["answer"].count("A rise") == 1
    assert "differ? Yes. That is so in AFR, but not in EAS." in page["assumptions"]
    for part in ("Relevance", "Independence", "Exclusion restriction", "No overlap was assumed"):
        assert part in page["assumptions"]


def test_report__of_weak_instruments_gives_the_set_and_never_the_interval(saved):
    row = mrwald.Result.load(saved("weak")).estimates.row(0, named=True)
    page = Page(read(saved("weak")))
    assert "95% confidence set" in page["answer"]
    assert "Are the instruments strong? No." in page["assumptions"]
    interval = wording.interval(row["ci_low"], row["ci_high"])
    shown = [page["answer"], page["tables"], *svg_texts(page.figures[0])]
    assert not any(interval in text.replace("\N{MINUS SIGN}", "-") for text in shown)


def test_report__puts_a_serious_warning_first_and_in_the_headline(words):
    studies = made_up.studies()
    swapped = {"effect_allele": "other_allele", "other_allele": "effect_allele"}
    studies["outcome"] = studies["outcome"].rename(swapped)
    page = words(mrwald.run(**studies, methods=["mr_wald_iv", "ivw"]))
    assert page["answer"].startswith("This answer is in doubt")
    assert re.search("(Serious|Warning|Note): ", page["answer"])[1] == "Serious"
    assert "biasing pleiotropy? These tests cannot tell." in page["assumptions"]


def test_report__describes_the_studies_from_their_metadata_and_lists_the_gaps(words, tmp_path):
    files = {r: made_up.written(s, tmp_path / f"{r}.tsv") for r, s in made_up.studies().items()}
    (tmp_path / "outcome.tsv-meta.yaml").write_text(
        "gwas_id: GCST000001\ngenome_assembly: GRCh38\ntrait_description: [Heart disease]\n"
        "samples:\n- {sample_size: 184305, case_count: 60801, control_count: 123504}\n"
    )
    page = words(mrwald.run(**files, methods="mr_wald_iv", trait="LDL", unit="mmol/L"))
    assert page["answer"].startswith("A rise of 1 mmol/L in LDL ")
    assert "Heart disease" in page["answer"]
    assert "184,305 60,801 123,504 controls GRCh38 outcome.tsv GCST000001" in page["studies"]
    assert "The genome build of exposure and target_exposure." in page["methods"]
    assert "The unit of the exposure" not in page["methods"]
    assert str(tmp_path) not in page["studies"]


def test_report__of_several_traits_gives_each_beside_its_univariable_effect(saved):
    result, page = mrwald.Result.load(saved("multivariable")), Page(read(saved("multivariable")))
    for record in result.provenance["analyses"]:
        direct = result.estimates.filter("primary", exposure=record["trait"]).row(0, named=True)
        f = result.diagnostics.filter(name="conditional_f", exposure=record["trait"])["statistic"]
        cells = [
            f"{wording.number(row['beta'])} {wording.interval(row['ci_low'], row['ci_high'])}"
            for row in (direct, record["univariable"])
        ]
        split = result.diagnostics.filter(name="mediation", exposure=record["trait"])["details"]
        split = json.loads(split.item())
        limits = wording.interval(split["indirect_ci_low"], split["indirect_ci_high"])
        cells.append(f"{wording.number(split['indirect'])} {limits}")
        if split["proportion_ci_low"] is not None:
            shares = (split[f"proportion{end}"] for end in ("", "_ci_low", "_ci_high"))
            cells.append("{:.0%} {:.0%} to {:.0%}".format(*shares))
        assert " ".join([record["trait"], *cells, wording.number(f.item())]) in page["answer"]
    assert "multivariable Mendelian randomization" in page["methods"]


def test_report__of_a_region_names_it_and_each_panel(saved):
    page = Page(read(saved("cis")))
    assert "EUR (PLINK 1, 500 people) for the exposure's population" in page["studies"]
    assert "AFR (PLINK 1, 500 people) for the outcome's population" in page["methods"]
    assert "all the SNPs in TARGET1 (chr1:4,900,000" in page["methods"]
    assert "(H4)" in page["assumptions"]
    assert "Colocalisation (H4) >0.99" in page["answer"]
    assert "The region in each study" in page["figures"]
    assert "Funnel" not in page["figures"]


def test_report__of_a_batch_describes_each_group_by_its_own_settings_and_studies(saved):
    page = Page(read(saved("batch")))
    first, second = re.search("A: (We .*) B: (We .*?) The main", page["methods"]).groups()
    for part in ("from target_exposure;", "10⁻⁸", "within 50 kb"):
        assert part in first
    for part in ("from large_target_exposure;", "p ≤ 0.001", "within 10,000 kb"):
        assert part in second
    assert "large_target_exposure target exposure 777,000" in page["studies"]


def test_report__names_an_outlier(saved):
    assert "MR-PRESSO Outliers: rs7 " in Page(read(saved("single")))["tables"]


@pytest.mark.parametrize(
    ("beta", "phrase"),
    [(-1, "changes the outcome by -1.00"), (1, "raises the outcome"), (0.1, "no clear evidence")],
)
def test_report__words_the_sign_of_a_third_partys_estimate(words, beta, phrase):
    @mrwald.estimator(citation="Our own paper.")
    def ours(data):
        """A method from elsewhere."""
        return mrwald.Estimate(beta, 0.1, warnings=[mrwald.Notice("shaky", "Take <b>care</b>.")])

    chosen = {"methods": ["ours"], "diagnostics": [], "plugins": plugins_with(ours)}
    page = words(mrwald.estimate(table(), **chosen))
    assert phrase in page["answer"]
    assert "warnings below: shaky" in page["answer"]
    assert "Take <b>care</b>." in page["answer"]
    assert "odds" not in (page["answer"] + page["tables"]).lower()
    for part in ("came from ours [1]", "Our own paper.", "A method from elsewhere."):
        assert part in page["methods"]
    assert "peer-reviewed" not in page["methods"]


def test_report__accounts_for_every_candidate(saved):
    variants = Page(read(saved("pooled")))["variants"]
    assert re.search(r"AFR 20 19 18 \S+% 1 not found in AFR, 1 clumped EAS 20 20 19", variants)
    assert "20 usable Left out: none 19 instruments Left out: 1 clumped" in variants
    assert "not found 1 rs20 in AFR" in variants
    assert "clumped 3 " in variants


def test_methods__cite_what_ran_and_own_up_to_what_is_ours(pooled, saved):
    methods = Page(read(saved("pooled")))["methods"]
    for part in (
        "a list of 20 SNPs.",
        "strongest SNP within 10,000 kb",
        "18 to 19 instruments",
        "The main estimate came from MR-Wald-IV [1].",
        "we also used IVW [2].",
        "mrwald's own extensions of MR-Wald, not peer-reviewed.",
        "shared no participants with the target cohort",
        "Burgess S",
        f"mrwald {pooled.provenance['versions']['mrwald']} with Python 3",
    ):
        assert part in methods
    assert "weighted median" not in methods.lower()


def test_report__without_a_target_exposure_claims_no_test(words):
    exposure, _, outcome = made_up.studies(8).values()
    page = words(mrwald.run(exposure=exposure, outcome=outcome, no_clump=True))
    assert "Do the populations differ?" not in page["assumptions"]
    assert "per unit of the exposure in the exposure study" in page["answer"]
    assert "against target" not in page["figures"]
    assert "p ≤ 5 \N{MULTIPLICATION SIGN} 10⁻⁸ in the exposure study" in page["methods"]
    assert "SNPs were not clumped." in page["methods"]


def test_report__says_why_a_method_or_an_analysis_failed(words):
    one = table(1).with_columns(outcome=pl.lit("thin"))
    broken = table(2).with_columns(outcome=pl.lit("broken"), se_outcome=-1.0)
    page = words(mrwald.estimate(pl.concat([one, broken]), methods=["egger"]))
    assert page["answer"].count("There is no estimate") == 2
    assert "MR-Egger No estimate: too few SNPs: needs 3, has 1" in page["tables"]
    assert "no row is usable" in page["tables"]
    assert "main estimate" not in page["methods"]


@pytest.mark.parametrize("unit", [1e-100, 0])
def test_report__draws_a_single_snp_of_any_size(unit):
    rows = table(1).select(~pl.selectors.contains("target"))
    result = mrwald.estimate(rows.with_columns(pl.col("beta_outcome") * unit))
    assert len(Page(render_report(result)).figures) == 4


def test_report__of_a_saved_result_estimated_again_keeps_its_account(saved, words):
    again = mrwald.estimate(saved("pooled"), exclude_snps="rs5", per=10, unit="mmHg")
    methods = words(again)["methods"]
    for part in (
        "the exposure from AFR and EAS",
        "strongest SNP within 10,000 kb",
        "We left out rs5.",
        "Effects are given per 10 mmHg",
    ):
        assert part in methods
    assert "power that you made" not in methods


def test_report__gives_a_measured_overlap_and_the_uncorrected_estimate(words, tmp_path):
    write_overlapping_studies(tmp_path)
    names = {"exposure": "bmi_meta", "target_exposure": "bmi_cohort", "outcome": "sbp_cohort"}
    files = {role: tmp_path / f"{name}.tsv.gz" for role, name in names.items()}
    result = mrwald.run(**files, ld_scores=tmp_path, methods="mr_wald_iv", diagnostics=[])
    page, (record,) = words(result), result.provenance["analyses"]
    measured, plain = record["measured"], record["uncorrected"]
    assert "overlap? Yes, as measured." in page["assumptions"]
    for entry in (*measured["overlap"].values(), measured["outcome_correlation"]):
        assert f"{entry['value']:.2f} (SE {entry['se']:.3f})" in page["assumptions"]
    assert f"Uncorrected, it is {wording.number(plain['beta'])}" in page["assumptions"]
    assert "LD-score regression [2]" in page["methods"]
    assert "No, as stated." in words(mrwald.estimate(result, shared_samples=0))["assumptions"]


def test_report__of_two_studies_that_overlap_says_which_way_that_biases_them(words):
    exposure, _, outcome = made_up.studies(8).values()
    result = mrwald.run(exposure=exposure, outcome=outcome, overlap_correlation=0.3, methods="ivw")
    told = words(result)["assumptions"]
    assert "Yes, as stated. Their errors are correlated with the outcome's at 0.30." in told
    assert "not corrected for. It draws the estimate towards the observational" in told


def test_report__keeps_labels_as_text(saved):
    page = Page(read(saved("awkward")))
    assert "script" not in page.tags
    assert "in the exposure (肥満 $x_1$) changes <script>../x by" in page["answer"]
    drawn = [svg_texts(figure) for figure in page.figures]
    assert all("肥満 $x_1$" in figure for figure in drawn)
    assert set(AWKWARD[1:]) <= {text for figure in drawn for text in figure}


def test_report__is_the_same_from_a_loaded_result_under_other_settings(saved):
    with mpl.rc_context({"font.size": 30, "text.usetex": True, "svg.hashsalt": None}):
        assert render_report(mrwald.Result.load(saved("awkward"))) == read(saved("awkward"))
        assert mpl.rcParams["font.size"] == 30


def test_save__from_three_threads_gives_one_report_and_keeps_the_hosts_settings(tmp_path):
    result, folders = results.weak(), [tmp_path / str(number) for number in range(3)]
    with mpl.rc_context({"font.size": 30, "svg.fonttype": "path"}):
        before, filters = dict(mpl.rcParams), list(warnings.filters)
        with ThreadPoolExecutor(3) as threads:
            list(threads.map(result.save, folders))
        assert (dict(mpl.rcParams), warnings.filters) == (before, filters)
    assert len(set(map(read, folders))) == 1


def test_render__keeps_a_setting_that_the_host_changes_meanwhile():
    def panel(ax):
        mpl.rcParams["lines.linewidth"] = 7

    with mpl.rc_context():
        render(Drawing([panel]), "svg", dpi=10)
        assert mpl.rcParams["lines.linewidth"] == 7


def test_notebook__shows_a_bounded_table_of_text(pooled, awkward):
    page = Page(awkward._repr_html_())
    assert "table" in page.tags
    assert not {"script", "style", "img"} & page.tags
    assert "肥満 $x_1$ · <script>../x" in page[""]
    assert f"MR-Wald-IV ◆ 7 {awkward.estimates['beta'][0]:.3f}" in page[""]
    assert "resampling only 7 SNPs" in page[""]
    assert "6 of 120 analyses" in Page(many_outcomes(pooled, 40)._repr_html_())[""]
