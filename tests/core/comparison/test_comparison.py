import json
import shutil

import numpy as np
import polars as pl
import pytest
from scipy import stats
from statsmodels.stats.meta_analysis import combine_effects

import mrwald
from benchmarks.target_populations import draw_populations
from mrwald.demonstration import write_region
from mrwald_methods.iv import mr_wald_iv
from tests.core.cli.running import invoke
from tests.shared_data import ROOT, shared

STUDIES = draw_populations(np.random.default_rng(1), n_snps=40, n_populations=3, gap=0.4)
FORMAT_1 = ROOT / "tests" / "compatibility" / "result_1"


def table(data):
    numbers = np.arange(1, len(data) + 1)
    roles = ("exposure", "target_exposure", "outcome")
    return pl.DataFrame(
        {"rsid": [f"rs{number}" for number in numbers], "chromosome": "1"}
        | {"base_pair_location": 2_000_000 * numbers}
        | {f"{m}_{r}": getattr(getattr(data, r), m) for r in roles for m in ("beta", "se")}
    )


TABLES = [table(data) for data in STUDIES]


@pytest.fixture(scope="module")
def estimate(plugins):
    def estimate(rows, methods="mr_wald_iv", **settings):
        return mrwald.estimate(rows, methods=methods, diagnostics=[], plugins=plugins, **settings)

    return estimate


@pytest.fixture(scope="module")
def results(estimate):
    return dict(zip("ABC", map(estimate, TABLES), strict=True))


@pytest.fixture
def compare(plugins):
    return lambda *results, **settings: mrwald.compare(*results, plugins=plugins, **settings)


def test_compare__is_the_jackknife_that_leaves_each_snp_out_of_every_population(estimate, compare):
    has = np.random.default_rng(2).random((3, 40)) < 0.85
    unshrunk = {"mr_wald_iv.shrink": False}
    found = compare(
        [
            estimate(t.filter(m).reverse(), options=unshrunk)
            for t, m in zip(TABLES, has, strict=True)
        ]
    )

    def fits(kept):
        pairs = zip(STUDIES, has & kept, strict=True)
        return np.array([mr_wald_iv(data.take(mask), shrink=False).beta for data, mask in pairs])

    beta, n = fits(True), has.sum(axis=1).min()
    shifts = np.array([beta - fits(np.arange(40) != snp) for snp in range(40)])
    # Each population's own standard error may be a floor, above its jackknife.
    errors = [
        mr_wald_iv(data.take(m), shrink=False).se for data, m in zip(STUDIES, has, strict=True)
    ]
    shifts *= errors / np.linalg.norm(shifts, axis=0)
    gaps, moves = beta[1:] - beta[0], shifts[:, 1:] - shifts[:, :1]
    f = gaps @ np.linalg.solve(moves.T @ moves, gaps) * (n - 2) / (2 * (n - 1))
    assert (found.statistic, found.df) == (pytest.approx(f), (2, n - 2))
    assert found.p_value == pytest.approx(stats.f.sf(f, 2, n - 2))
    first = found.differences.row(0, named=True)
    se = np.linalg.norm(moves[:, 0])
    assert (first["difference"], first["se"]) == pytest.approx((gaps[0], se))
    assert first["ci_high"] == pytest.approx(gaps[0] + stats.t.ppf(0.975, n - 1) * se)
    assert first["shared_snps"] == (has[0] & has[1]).sum()
    assert found.warnings.is_empty()


def test_compare__of_two_is_the_test_of_their_difference_in_either_order(results, compare):
    one, other = (compare({k: results[k] for k in order}) for order in ("AB", "BA"))
    assert one.p_value == pytest.approx(one.differences["p_value"].item())
    assert one.p_value == pytest.approx(other.p_value)
    assert one.differences["difference"].item() == -other.differences["difference"].item() > 0


def test_compare__keeps_the_correction_and_the_options_of_each_run(estimate, compare):
    settings = {"overlap_correlation": 0.3, "outcome_correlation": 0.6, "selected_on": "exposure"}
    settings |= {"methods": "mr_wald_iv_robust", "options": {"mr_wald_iv_robust.loss": "huber"}}
    both = [estimate(rows, **settings) for rows in TABLES[:2]]
    saved = pl.concat(result.estimates for result in both).select("beta", "se")
    assert compare(both).estimates.select("beta", "se").equals(saved)


def test_compare__refits_an_estimator_that_gives_no_influences(results, compare):
    pair = results["A"], results["B"]
    # With proportional errors the paper's estimator is mr_wald_iv.
    theirs, ours = (compare(*pair, method=name).differences for name in ("mr_wald", "mr_wald_iv"))
    assert theirs["correlation"].item() == pytest.approx(ours["correlation"].item())


def test_compare__matches_snps_by_position_where_one_result_has_no_rsids(
    results, estimate, compare
):
    unnamed = compare(results["A"], estimate(TABLES[1].drop("rsid")))
    assert unnamed.p_value == pytest.approx(compare(results["A"], results["B"]).p_value)


def in_other_units(rows):
    return rows.with_columns(pl.selectors.ends_with("target_exposure") * 38.67)


def with_other_leads(rows):
    moved = rows.head(3).with_columns(pl.col("rsid") + "000", pl.col("base_pair_location") + 9000)
    return pl.concat([moved, rows[3:]])


@pytest.mark.parametrize(
    ("rows", "methods", "code", "words"),
    [
        (
            with_other_leads(TABLES[1]),
            "mr_wald_iv",
            "different_lead_snps",
            "3 loci, such as rs1 and rs1000",
        ),
        (in_other_units(TABLES[1]), "mr_wald_iv", "different_units", "typical effect"),
        (TABLES[1].drop("rsid", "chromosome"), "mr_wald_iv", "unidentified_snps", "40 SNPs of B"),
        (TABLES[0][5:], "mr_wald_iv", "same_target_population", "A and B"),
        (TABLES[1], "ivw", "two_sample_comparison", "B is ivw"),
    ],
)
def test_compare__warns(results, estimate, compare, rows, methods, code, words):
    (warning,) = compare({"A": results["A"], "B": estimate(rows, methods)}).warnings.to_dicts()
    assert warning["code"] == code
    assert words in warning["message"]


def test_compare__repeats_a_serious_warning_of_a_result(results, estimate, compare):
    found = compare(results["A"], estimate(TABLES[1], overlap_correlation=0.3))
    assert found.warnings["code"].to_list() == ["outcome_correlation_needed"]


def test_compare__leaves_out_the_warnings_of_other_methods(results, estimate, compare):
    design = {"overlap_correlation": 0.3, "outcome_correlation": 0.6}
    both = estimate(TABLES[1], ["mr_wald_iv", "ivw@target"], **design)
    assert compare(results["A"], both).warnings.is_empty()
    found = compare(results["A"], both, method="ivw@target")
    assert found.warnings["code"].to_list() == ["uncorrected_overlap"]


def test_compare__takes_the_named_analysis_of_a_result_with_several(results, estimate, compare):
    labelled = (t.with_columns(outcome=pl.lit(k)) for t, k in zip(TABLES[1:], "BC", strict=True))
    both = estimate(pl.concat(labelled))
    with pytest.raises(
        mrwald.InputError, match=r"has B, C\. Name exactly one of them with --outcome"
    ):
        compare(results["A"], both)
    chosen = compare(results["A"], both, outcome=["outcome", "C"])
    assert chosen.p_value == compare(results["A"], results["C"]).p_value


def test_compare__refuses_what_it_cannot_test(results, estimate, compare):
    for given, message in (
        ([results["A"]], "two or more"),
        ([results["A"], TABLES[1]], "results of mrwald.run"),
        ([results["A"], results["A"]], "the same analysis"),
        ([results["A"], "no/such/folder"], "no/such/folder"),
        ([results["A"], estimate(TABLES[1].head(2))], "no method gave one"),
    ):
        with pytest.raises(mrwald.InputError, match=message):
            compare(given)


def test_plot__has_a_row_for_each_estimate_and_each_difference_from_the_first(results, compare):
    found = compare(results)
    (ax,) = found.plot().axes
    points = [line.get_xdata()[0] for line in ax.lines if line.get_marker() != "None"]
    assert points == [
        *found.estimates["beta"],
        *found.differences["difference"][:2],
        *found.meta["beta"],
    ]


def test_command__compares_a_folder_of_the_first_format_with_a_new_one(tmp_path, estimate):
    shutil.copytree(FORMAT_1, old := tmp_path / "old")
    saved = mrwald.Result.load(old)
    reported = saved.estimates.filter(primary=True).row(-1, named=True)
    rows = saved.instruments.filter(exposure=reported["exposure"], outcome=reported["outcome"])
    doubled = rows.with_columns(pl.col("beta_outcome", "se_outcome") * 2)
    estimate(doubled, reported["method"], out=tmp_path / "new")
    arguments = ["compare", old, f"NEW={tmp_path / 'new'}", "--exposure", reported["exposure"]]
    shown = json.loads(invoke(*arguments, "--format", "json", "--plot", tmp_path / "f.svg").stdout)
    assert shown["estimates"][0]["beta"] == pytest.approx(reported["beta"])
    assert "NEW" in (tmp_path / "f.svg").read_text()
    assert "NEW - old" in invoke(*arguments).stdout
    assert ".png" in invoke(*arguments, "--plot", "forest.jpg", status=2).stderr


def test_compare__matches_different_lead_snps_of_a_locus(results, estimate, compare):
    moved = TABLES[1].with_columns(pl.col("rsid") + "000", pl.col("base_pair_location") + 9000)
    same, other = compare(results["A"], results["B"]), compare(results["A"], estimate(moved))
    assert other.meta["se"].item() == pytest.approx(same.meta["se"].item())
    assert other.differences["shared_snps"].item() == 0


def test_compare__takes_every_pair_of_results_with_several_outcomes(results, estimate, compare):
    def several(**tables):
        return estimate(pl.concat(t.with_columns(outcome=pl.lit(k)) for k, t in tables.items()))

    found = compare(
        {
            "one": several(Y=TABLES[0], Z=TABLES[0], lone=TABLES[2]),
            "two": several(Z=TABLES[2], Y=TABLES[1]),
        }
    )
    p_values = dict(found.meta.select("outcome", "p_difference").rows())
    alone = {y: compare(results["A"], results[k]).p_value for y, k in ("YB", "ZC")}
    assert p_values == pytest.approx(alone | {"lone": None})
    assert found.meta.filter(outcome="lone")["status"].item() == "only one result has it"
    with pytest.raises(mrwald.InputError, match="Choose it with --exposure and --outcome"):
        found.plot()


def test_compare__of_single_snps_is_the_textbook_meta_analysis(estimate, compare):
    found = compare([estimate(rows.head(1), "wald_ratio") for rows in TABLES])
    expected = combine_effects(*found.estimates.select("beta", pl.col("se") ** 2).to_numpy().T)
    meta = found.meta.row(0, named=True)
    assert (meta["beta"], meta["se"]) == pytest.approx(
        (expected.mean_effect_fe, expected.sd_eff_w_fe)
    )
    assert found.p_value == pytest.approx(expected.test_homogeneity().pvalue)


def test_compare__takes_single_regions(tmp_path, monkeypatch, plugins, compare):
    monkeypatch.chdir(tmp_path)
    write_region(tmp_path, n_snps=60)
    regions = [
        mrwald.run(
            exposure=mrwald.Source(f"protein_{population.lower()}.tsv", population=population),
            outcome=mrwald.Source(outcome, population=population),
            ld_panel=population,
            region="1:4900000-5120000",
            cis=True,
            diagnostics=[],
            plugins=plugins,
        )
        for population, outcome in (("EUR", "chd_afr.tsv"), ("AFR", "protein_eur.tsv"))
    ]
    found = compare(regions)
    beta, se = pl.concat(one.summary.select("beta", "se") for one in regions).to_numpy().T
    assert found.p_value == pytest.approx(2 * stats.norm.sf(abs(np.diff(beta)) / np.hypot(*se)))
    assert "two_sample_comparison" not in found.warnings["code"]


@pytest.mark.parametrize(
    ("columns", "words"),
    [({}, "explains why"), ({"n_outcome": 1e5, "eaf_outcome": 0.3}, "standard deviation")],
)
def test_units__of_the_outcome_are_told_from_a_true_difference(estimate, compare, columns, words):
    first, second = (
        table(data).with_columns(**columns) for data in draw_populations(np.random.default_rng(3))
    )
    rescaled = second.with_columns(pl.col("beta_outcome", "se_outcome") * 7)
    found = compare(estimate(first), estimate(rescaled))
    assert words in found.warnings.filter(code="different_units")["message"].item()
    assert found.meta["beta"].item() is None
    larger = second.with_columns(pl.col("beta_outcome") + 1.8 * pl.col("beta_target_exposure"))
    found = compare(estimate(first), estimate(larger))
    assert found.p_value < 1e-6
    assert found.warnings.is_empty()


def test_units__that_may_differ_are_a_doubt_until_they_are_stated_or_shown(estimate, compare):
    def codes(first, second, **settings):
        found = compare(estimate(first, **settings), estimate(second, **settings))
        assert found.meta["status"].item() == "ok"
        assert found.meta["warnings"].item() == (",".join(found.warnings["code"]) or None)
        return found.warnings["code"].to_list()

    first, second, _ = map(table, draw_populations(np.random.default_rng(3), n_populations=3))
    smaller = first.with_columns(pl.col("beta_target_exposure", "beta_outcome") / 2.8)
    assert codes(smaller, second) == ["units_in_doubt"]
    assert codes(smaller, second, unit="SD") == []
    size = {"eaf_target_exposure": 0.5, "n_target_exposure": 2 / pl.col("se_target_exposure") ** 2}
    assert codes(smaller.with_columns(**size), second.with_columns(**size)) == []


@pytest.mark.parametrize(
    ("exposure", "outcome", "populations", "codes"),
    [
        ("ldl", "tg", ("amr", "eas"), ["units_in_doubt"]),
        ("hdl", "tg", ("afr", "eas"), ["different_units"]),
        ("tg", "hdl", ("afr", "eas"), ["units_in_doubt"]),
        ("ldl", "tg", ("afr", "sas"), []),  # Both are UK Biobank's.
    ],
)
def test_units__of_real_lipids(plugins, compare, exposure, outcome, populations, codes):
    folder = shared("designs/lipids_six_populations")
    runs = {
        population: mrwald.run(
            exposure=folder / f"{exposure}_eur.tsv.gz",
            target_exposure=folder / f"{exposure}_{population}.tsv.gz",
            outcome=folder / f"{outcome}_{population}.tsv.gz",
            methods="mr_wald_iv_robust",
            diagnostics=[],
            plugins=plugins,
        )
        for population in populations
    }
    assert [code for code in compare(runs).warnings["code"] if "units" in code] == codes


def test_command__says_when_the_effects_were_rescaled(tmp_path, estimate):
    for name, rows in zip("ab", TABLES, strict=False):
        estimate(rows, per=2).save(tmp_path / name)
    assert "per 2 units" in invoke("compare", tmp_path / "a", tmp_path / "b").stdout
