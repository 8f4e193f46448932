import io
import re
import subprocess
import sys
from dataclasses import replace
from itertools import combinations

import matplotlib as mpl
import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy import stats

import mrwald
from mrwald.reporting import phrases
from mrwald.reporting.figures import rendering
from tests.core.reporting import results
from tests.core.reporting.results import AWKWARD, QUICK, table
from tests.registering import plugins_with

TABLE = table()
SIGN = np.sign(TABLE["beta_exposure"].to_numpy())
METHODS = ["mr_wald_iv", "mr_wald", "mr_wald_d", "ivw", "egger"]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def result():
    return mrwald.estimate(TABLE, methods=METHODS, options=QUICK)


def named_lines(ax):
    return {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}


def fits(ax):
    """Each drawn line's slope and intercept."""
    return {name: np.polyfit(*line.get_data(), 1) for name, line in named_lines(ax).items()}


def points(ax):
    return next(line for line in ax.lines if line.get_marker() == "o").get_xydata()


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def refit(ax, role, *, intercept):
    """The weighted regression of the points as they are drawn."""
    x, y = points(ax).T
    se = [TABLE.filter(pl.col("beta_exposure").abs() == value)[f"se_{role}"].item() for value in x]
    design = np.column_stack([x, np.ones_like(x)]) if intercept else x
    found = sm.WLS(y, design, weights=np.power(se, -2.0)).fit().params
    return pytest.approx(found if intercept else [*found, 0], abs=1e-10)


def test_scatter__draws_the_regressions_of_its_own_points(result):
    (ax,) = mrwald.plot(result, "scatter").axes
    assert fits(ax) == {
        "ivw": refit(ax, "outcome", intercept=False),
        "egger": refit(ax, "outcome", intercept=True),
    }
    expected = zip(TABLE["beta_exposure"] * SIGN, TABLE["beta_outcome"] * SIGN, strict=True)
    assert sorted(map(tuple, points(ax))) == sorted(expected)


def test_wald_fits__are_regressions_whose_ratio_is_the_estimate(result):
    top, bottom = mrwald.plot(result, "wald_fits").axes
    for ax, role in ((top, "outcome"), (bottom, "target_exposure")):
        assert fits(ax) == {
            "mr_wald": refit(ax, role, intercept=False),
            "mr_wald_d": refit(ax, role, intercept=True),
        }
    for method in fits(top):
        beta = result.estimates.filter(method=method)["beta"].item()
        assert fits(top)[method][0] / fits(bottom)[method][0] == pytest.approx(beta)


def test_target_scatter__has_only_the_lines_that_lie_in_its_plane(result):
    (ax,) = mrwald.plot(result, "target_scatter", methods="all").axes
    beta = dict(result.estimates.select("method", "beta").rows())
    assert fits(ax) == {m: pytest.approx([beta[m], 0]) for m in ("mr_wald_iv", "mr_wald")}
    assert sorted(points(ax)[:, 0]) == sorted(TABLE["beta_target_exposure"].abs())
    shifted = mrwald.estimate(TABLE, methods=["mr_wald_iv"], options={"mr_wald_iv.intercept": True})
    assert fits(mrwald.plot(shifted, "target_scatter").axes[0]) == {}


def test_plot__puts_a_third_partys_line_in_the_plane_that_its_roles_imply():
    @mrwald.estimator()
    def classical(data):
        """Any slope."""
        return mrwald.Estimate(2.0, 0.1, details={"intercept": 0.5})

    @mrwald.estimator()
    def wordy(data):
        """An intercept that is no number."""
        return mrwald.Estimate(1.0, 0.1, details={"intercept": "fitted"})

    @mrwald.estimator(roles=("exposure", "target_exposure", "outcome"))
    def targeted(data):
        """Another."""
        return mrwald.Estimate(3.0, 0.1)

    plugins, names = plugins_with(classical, wordy, targeted), ["classical", "wordy", "targeted"]
    found = mrwald.estimate(TABLE, methods=names, plugins=plugins)
    assert fits(mrwald.plot(found, "scatter").axes[0]) == {"classical": pytest.approx([2, 0.5])}
    assert fits(mrwald.plot(found, "target_scatter", methods="all").axes[0]) == {
        "targeted": pytest.approx([3, 0])
    }
    assert set(names) <= set(texts(mrwald.plot(found, methods="all")))


def test_heterogeneity__marks_the_snps_that_differ():
    alike = TABLE.with_columns(beta_exposure=pl.col("beta_target_exposure") + 0.001)
    odd = alike.with_columns(alike["beta_exposure"].clone().scatter(3, 0.9))
    figure = mrwald.plot(mrwald.estimate(odd, methods=["ivw"]), "heterogeneity")
    (ax,) = figure.axes
    marked = next(line for line in ax.lines if line.get_markerfacecolor() == "none")
    assert marked.get_xydata().tolist() == [[0.9, TABLE["beta_target_exposure"][3]]]
    assert not any("\\" in text for text in texts(figure))


def forest_rows(ax):
    """What a reader finds on each row: its cells from the left, its point and its bar."""
    cells, marks, bars = {}, {}, {}
    for text in ax.texts:
        if text.get_transform().transform((0, 0))[1] > text.get_transform().transform((0, 1))[1]:
            cells.setdefault(text.get_position()[1], []).append(
                text.get_text().replace("\N{MINUS SIGN}", "-")
            )
    for line in (line for line in ax.lines if line.get_transform() == ax.transData):
        if line.get_marker() in ("o", "s", "D"):
            marks |= {y: x for x, y in line.get_xydata()}
        elif line.get_marker() == "None":
            bars |= {a[1]: [a[0], b[0]] for a, b, _ in line.get_xydata().reshape(-1, 3, 2)}
    return [(cells[y], marks.get(y), bars[y]) for y in sorted(bars) if y in cells]


def names(figure):
    return [cells[0] for cells, _, _ in forest_rows(figure.axes[0])]


def test_forest__puts_each_estimate_on_the_row_of_its_name_and_numbers(result):
    found = forest_rows(mrwald.plot(result, methods="all").axes[0])
    titles = ["MR-Wald-IV", "MR-Wald", "MR-Wald-D", "IVW", "MR-Egger"]
    for row, title, (cells, x, bar) in zip(result.estimates.to_dicts(), titles, found, strict=True):
        expected = [row["beta"], row["ci_low"], row["ci_high"]]
        assert [x, *bar] == expected
        assert cells[:2] == [title, "12"]
        written = map(float, re.findall(r"-?[\d.]+", cells[2]))
        assert list(written) == pytest.approx(expected, abs=0.005)
        assert cells[3] == phrases.p_value(row["p_value"]).replace("\N{MINUS SIGN}", "-")


def test_forest__of_a_disease_has_odds_ratios_on_a_log_axis(pooled):
    (ax,) = mrwald.plot(pooled, exposure=["EAS", "AFR"]).axes
    assert ax.get_xscale() == "log"
    assert ax.get_xlabel() == "Odds ratio for CHD per unit"
    rows = pl.concat(pooled.estimates.filter(exposure=x) for x in ("EAS", "AFR"))
    ratios = rows.select(pl.selectors.starts_with("odds_ratio")).rows()
    for (cells, x, bar), expected in zip(forest_rows(ax), ratios, strict=True):
        assert [x, *bar] == pytest.approx(expected)
        assert cells[2] == "{:.2f} ({:.2f} to {:.2f})".format(*expected)


@pytest.mark.parametrize(
    ("methods", "expected"),
    [
        (None, ["MR-Wald-IV", "IVW"]),
        ("+egger", ["MR-Wald-IV", "IVW", "MR-Egger"]),
        (["egger", "mr_wald"], ["MR-Egger", "MR-Wald"]),
    ],
)
def test_forest__has_the_reported_and_the_conventional_estimate_unless_told(
    result, methods, expected
):
    assert names(mrwald.plot(result, methods=methods)) == expected


def test_forest__of_two_studies_has_their_sensitivity_analyses():
    assert names(mrwald.plot(results.single())) == ["IVW", "MR-PRESSO"]


@pytest.mark.parametrize("width", [85, 170])
def test_forest__keeps_its_text_apart_and_on_the_page(pooled, width):
    figure = mrwald.plot(pooled, width=width)
    figure.draw_without_rendering()
    assert figure.get_figwidth() * 25.4 == pytest.approx(width)
    (ax,) = figure.axes
    boxes = [
        text.get_window_extent() for text in (*ax.texts, *ax.get_xticklabels(), ax.xaxis.label)
    ]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_single_snps__are_ratios_on_the_study_that_the_reported_estimate_is_per(result):
    (ax,) = mrwald.plot(result, "single_snps").axes
    *snps, whole = forest_rows(ax)
    assert (whole[0][0], whole[1]) == ("MR-Wald-IV", result.estimates["beta"][0])
    assert len(snps) == TABLE.height
    for cells, x, bar in snps:
        row = TABLE.row(by_predicate=pl.col("rsid") == cells[0], named=True)
        limits = stats.norm.interval(0.95, row["beta_outcome"], row["se_outcome"])
        assert x == pytest.approx(row["beta_outcome"] / row["beta_target_exposure"])
        ratios = np.divide(limits, row["beta_target_exposure"])
        assert bar == pytest.approx(sorted(ratios.clip(*ax.get_xlim())))


@pytest.mark.parametrize("kind", ["forest", "single_snps", "leave_one_out"])
def test_forests__are_in_the_units_of_per(kind):
    plain, scaled = (
        forest_rows(mrwald.plot(mrwald.estimate(TABLE, methods="ivw", per=k), kind).axes[0])
        for k in (1, 10)
    )
    for (_, x, bar), (_, scaled_x, scaled_bar) in zip(plain, scaled, strict=True):
        assert [scaled_x, *scaled_bar] == pytest.approx(np.multiply(10, [x, *bar]))


@pytest.mark.parametrize("kind", ["scatter", "target_scatter", "wald_fits"])
def test_scatters__keep_their_lines_through_their_points_whatever_per_says(result, kind):
    scaled = mrwald.estimate(TABLE, methods=METHODS, options=QUICK, per=10)
    plain, drawn = (fits(mrwald.plot(found, kind).axes[0]) for found in (result, scaled))
    assert plain
    assert drawn == {name: pytest.approx(line) for name, line in plain.items()}


def test_scatter__of_several_traits_has_the_direct_effect_as_the_slope_of_its_points():
    result = results.multivariable()
    (ax,) = mrwald.plot(result, "scatter", exposure="HDL").axes
    snps, (x, y) = result.instruments, points(ax).T
    assert x.tolist() == snps["beta_exposure:HDL"].abs().to_list()
    slope = sm.WLS(y, x, weights=snps["se_outcome"].to_numpy() ** -2.0).fit().params[0]
    direct = result.estimates.filter(method="mv_ivw", exposure="HDL")["beta"].item()
    assert fits(ax) == {"mv_ivw": pytest.approx([slope, 0])}
    assert slope == pytest.approx(direct)


def test_forest__cuts_a_vast_interval_with_arrows():
    @mrwald.estimator()
    def vague(data):
        """Knows nothing."""
        return mrwald.Estimate(0.0, 1e6)

    found = mrwald.estimate(TABLE, methods=["vague", "ivw", "egger"], plugins=plugins_with(vague))
    (ax,) = mrwald.plot(found).axes
    assert np.ptp(ax.get_xlim()) < 10
    assert [line.get_marker() for line in ax.lines if line.get_marker() in (4, 5)] == [4, 5]


def test_funnel__counts_the_snps_that_it_cannot_show():
    weak = TABLE.with_columns(TABLE["beta_exposure"].clone().scatter([0, 1], [0.0, 1e-9]))
    figure = mrwald.plot(mrwald.estimate(weak, methods=["ivw"]), "funnel")
    assert "12 SNPs, 2 beyond the axis" in texts(figure)
    x, y, se = weak.select("beta_exposure", "beta_outcome", "se_outcome").row(5)
    expected = [y / x, abs(x) / se]
    assert pytest.approx(expected) in points(figure.axes[0]).tolist()


def test_leave_one_out__names_the_outlier_among_many():
    many = table(60)
    many = many.with_columns(many["beta_outcome"].clone().scatter(17, 3.0))
    many = many.select(~pl.selectors.contains("target"))
    result = mrwald.estimate(many, methods=["ivw"])
    (ax,) = mrwald.plot(result, "leave_one_out").axes
    _, x, bar = next(row for row in forest_rows(ax) if row[0][0] == "rs17")
    without = mrwald.estimate(many.filter(pl.col("rsid") != "rs17"), methods=["ivw"]).estimates
    assert [x, *bar] == pytest.approx(without.select("beta", "ci_low", "ci_high").row(0))
    assert "The 50 most influential of 60 SNPs" in texts(ax)
    assert {*names(mrwald.plot(result, "leave_one_out", all_snps=True))} == {*many["rsid"], "IVW"}


def test_single_snps__are_all_drawn_even_if_too_many_to_name():
    result = mrwald.estimate(table(600), methods=["ivw"], diagnostics=[])
    figure = mrwald.plot(result, "single_snps", all_snps=True)
    assert len(points(figure.axes[0])) == 600
    assert figure.get_figheight() < 8


def test_summary__shades_each_cell_by_its_own_sign():
    effects = {"down": -0.9, "up": 0.9}
    rows = pl.concat(table(effect=b).with_columns(outcome=pl.lit(y)) for y, b in effects.items())
    ax = mrwald.plot(mrwald.estimate(rows, methods=["ivw"], diagnostics=[]), "summary").axes[0]
    order = [text.get_text() for text in ax.texts if text.get_text() in effects]
    shades = ax.collections[0].get_array().ravel()
    assert np.sign(shades).tolist() == [np.sign(effects[outcome]) for outcome in order]


def test_summary__of_a_small_result_has_each_study_beside_its_pool(pooled):
    assert {"AFR", "EAS", "pooled"} <= set(texts(mrwald.plot(pooled, "summary")))
    assert "pooled" not in texts(mrwald.plot(pooled, "summary", exposure="AFR"))


def test_scatter__rings_the_outliers():
    result = results.single()
    (ax,) = mrwald.plot(result, "scatter").axes
    (ring,) = (line for line in ax.lines if line.get_markerfacecolor() == "none")
    x, y = result.instruments.filter(rsid="rs7").select("beta_exposure", "beta_outcome").row(0)
    assert ring.get_xydata().tolist() == [[abs(x), np.sign(x) * y]]
    assert "Outliers of MR-PRESSO: 1" in texts(ax)
    assert [text.xy for text in ax.texts if text.get_text() == "rs7"] == [tuple(*ring.get_xydata())]


def test_region__draws_each_studys_p_values_by_position(cis):
    snps, panels = cis.instruments, mrwald.plot(cis, "region").axes[:3]
    for ax, role in zip(panels, ("exposure", "target_exposure", "outcome"), strict=True):
        z = (snps[f"beta_{role}"] / snps[f"se_{role}"]).abs()
        heights = -(stats.norm.logsf(z) + np.log(2)) / np.log(10)
        expected = sorted(zip(snps["base_pair_location"] / 1e6, heights, strict=True))
        assert np.array(sorted(ax.collections[0].get_offsets().tolist())) == pytest.approx(
            np.array(expected)
        )
        assert len(ax.lines[0].get_xdata()) == cis.estimates["n_snps"].item()


def test_region__is_drawn_without_ld_and_refused_without_snps(cis):
    unshaded = replace(cis, instruments=cis.instruments.drop("r2_with_top_snp"))
    assert len(mrwald.plot(unshaded, "region").axes) == 3
    with pytest.raises(mrwald.InputError, match="Cannot draw"):
        mrwald.plot(replace(cis, instruments=cis.instruments.clear()), "region")


@pytest.mark.parametrize(
    "kind",
    [
        "summary",
        "forest",
        "target_scatter",
        "leave_one_out",
        "heterogeneity",
        "scatter",
        "wald_fits",
        "single_snps",
        "funnel",
    ],
)
def test_plot__keeps_labels_literal_whatever_the_users_settings(awkward, kind):
    with mpl.rc_context({"axes.formatter.use_mathtext": True}):
        before = dict(mpl.rcParams)
        figure = mrwald.plot(awkward, kind)
        figure.savefig(io.BytesIO(), format="png", dpi=30)
        assert dict(mpl.rcParams) == before
    labels = [text for text in figure.findobj(Text) if text.get_text().endswith("$x_1$")]
    assert labels
    assert not any(text.get_parse_math() for text in labels)
    ticks = figure.axes[0].get_xticklabels()
    assert all(tick.get_parse_math() for tick in ticks)


def test_plot__spells_out_letters_that_no_font_has(awkward, monkeypatch):
    monkeypatch.setattr(rendering, "_family_with", lambda letter: None)
    figure = mrwald.plot(awkward, "leave_one_out")
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert {"\\u80a5\\u6e80", *AWKWARD[1:3], *AWKWARD[4:]} <= set(texts(figure))


def test_plot__borrows_a_letter_from_another_installed_font():
    letter = "\N{MATHEMATICAL BOLD FRAKTUR CAPITAL A}"  # In STIX, which matplotlib brings.
    found = mrwald.estimate(TABLE.with_columns(exposure=pl.lit(letter)), methods=["ivw"])
    figure = mrwald.plot(found, "funnel")
    figure.savefig(io.BytesIO(), format="pdf")
    assert letter in texts(figure)


def test_plot__draws_on_given_axes_and_leaves_their_text_alone(result):
    figure = Figure()
    left, right = figure.subfigures().subplots(1, 2)
    mine = left.text(0, 0, "$x^2$")
    assert mrwald.plot(result, "wald_fits", ax=[left, right]) is figure
    assert fits(left).keys() == fits(right).keys() == {"mr_wald", "mr_wald_d"}
    assert mine.get_parse_math()


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        ("forrest", {}, "Did you mean 'forest'"),
        ("scatter", {}, "'AFR', 'EAS' and 'pooled'. Choose with exposure="),
        ("scatter", {"exposure": "AFRO"}, "Did you mean 'AFR'"),
        ("funnel", {"exposure": "pooled"}, "not pooled"),
        ("wald_fits", {"exposure": "AFR"}, "needs an estimate by mr_wald"),
        ("region", {"exposure": "AFR"}, "one region"),
        ("forest", {"methods": "eger"}, "Unknown method in this result 'eger'"),
        ("forest", {"width": 3.5}, "in millimetres"),
        ("forest", {"all_snps": True}, "--all-snps changes nothing in forest"),
        ("forest", {"ax": []}, "needs 1 axes"),
    ],
)
def test_plot__says_what_to_change(pooled, kind, arguments, message):
    with pytest.raises(mrwald.InputError, match=message):
        mrwald.plot(pooled, kind, **arguments)


def test_drawing__loads_matplotlib_only_when_asked_and_pyplot_never():
    program = """
import sys, mrwald, polars as pl
row = dict(beta_exposure=0.1, se_exposure=0.01, beta_outcome=0.2, se_outcome=0.01)
result = mrwald.estimate(pl.DataFrame([row]))
result._repr_html_()
assert "matplotlib" not in sys.modules
png, size = mrwald.plot(result)._repr_png_()
assert png.startswith(b"\\x89PNG")
assert "matplotlib.pyplot" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
