import math
from functools import partial

import numpy as np
import pytest

import mrwald
from mrwald_methods.iv.mr_wald_iv import mr_wald_iv, mr_wald_iv_robust
from mrwald_methods.iv.robust import signed_median
from tests.mr_plugins.reference_cases import CASES_WITH_TARGET, load_case
from tests.shared_data import shared

GRID_STEP = 0.001


@pytest.mark.parametrize(
    ("loss", "intercept"), [("tukey", False), ("huber", True), ("median", False), ("median", True)]
)
def test_every_real_table__gets_a_finite_answer(loss, intercept):
    for name in CASES_WITH_TARGET:
        data = load_case(name).data
        for method in (mr_wald_iv, partial(mr_wald_iv_robust, loss=loss)):
            found = method(data, intercept=intercept)
            assert -math.inf < found.ci_low < found.beta < found.ci_high < math.inf, name


def test_pooled_ldl__keeps_the_snps_that_one_ancestry_lacks_and_agrees_with_each(plugins):
    folder = shared("real", "ldl_chd")
    ancestries = ("african", "east_asian", "hispanic", "south_asian")
    estimates = mrwald.run(
        exposure={name: folder / f"ldl_{name}.tsv" for name in ancestries},
        target_exposure=folder / "ldl_european.tsv",
        outcome=folder / "chd_ukb.tsv",
        p_threshold=1,
        no_clump=True,
        methods="mr_wald_iv_robust",
        diagnostics=[],
        plugins=plugins,
    ).estimates
    (pooled,) = estimates.filter(exposure="pooled").to_dicts()
    singles = estimates.remove(exposure="pooled")
    assert pooled["n_snps"] >= singles["n_snps"].max() > singles["n_snps"].min()
    assert ((singles["beta"] - pooled["beta"]).abs() < singles["se"]).all()


@pytest.mark.parametrize("name", CASES_WITH_TARGET)
def test_median__differs_from_the_authors_score_only_by_weights_and_their_grid(name):
    case = load_case(name)
    data, theirs = case.data, case.values["wald"]["median_score_grid"]
    weights = data.exposure.beta / data.exposure.se
    g, y = data.target_exposure.beta, data.outcome.beta

    # They report the first grid point at which the score, a step function, is nearest zero.
    grid = np.arange(-5000, 5001) * GRID_STEP
    score = (0.5 - (y > grid[:, None] * g)) @ weights
    assert grid[np.argmin(np.abs(score).round(9))] == pytest.approx(theirs["estimate"])

    # With their weights, our root is the far end of that step, or within the grid's resolution.
    root = signed_median(weights, g, y)
    low, high = sorted([root, theirs["estimate"]])
    ratios = y[g != 0] / g[g != 0]
    assert high - low < 2 * GRID_STEP or not ((low < ratios) & (ratios < high)).any()

    assert theirs["ci_low"] < mr_wald_iv_robust(data, loss="median").beta < theirs["ci_high"]
