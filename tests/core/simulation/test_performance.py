import numpy as np
import pytest

from mrwald.simulation.replicates import MEASURES, performance


def test_performance__is_in_percent_of_a_negative_effect_and_counts_failures():
    row = performance([(-2.2, -2.6, -1.8), (-2.6, -2.8, -2.4), "weak", "odd", "weak"], effect=-2)
    assert [row[measure] for measure in MEASURES] == pytest.approx([20, 500**0.5, 30, 50])
    assert (row["replicates"], row["failures"]) == (5, 3)
    assert row["status"] == "no answer in 2 of 5 (weak); 1 more for other reasons"


def test_monte_carlo_errors__are_the_scatter_of_repeated_simulations():
    rng = np.random.default_rng(0)

    def simulated():
        betas, widths = rng.normal(1.1, 0.2, 100), rng.uniform(0.1, 0.5, 100)
        return performance(list(zip(betas, betas - widths, betas + widths, strict=True)), effect=1)

    rows = [simulated() for _ in range(400)]
    for measure in MEASURES:
        claimed = np.mean([row[f"{measure}_mc_error"] for row in rows])
        assert claimed == pytest.approx(np.std([row[measure] for row in rows]), rel=0.12)
