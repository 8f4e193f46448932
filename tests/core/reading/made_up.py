"""A made-up study in the standard columns."""

import numpy as np
import polars as pl


def made_up_study(size, seed=1):
    """Return rows in genome order, with six significant digits; a tenth lack a frequency."""
    rng = np.random.default_rng(seed)
    z, error = rng.normal(0, 2, size), rng.uniform(0.002, 0.05, size)
    study = pl.DataFrame(
        {
            "rsid": [f"rs{number + 1}" for number in rng.choice(10**9, size, replace=False)],
            "chromosome": np.sort(rng.choice(["1", "2", "X"], size)),
            "base_pair_location": np.sort(rng.choice(2 * 10**8, size, replace=False)) + 1,
            "effect_allele": rng.choice(["A", "T", "AT"], size),
            "other_allele": rng.choice(["C", "G"], size),
            "beta": z * error,
            "standard_error": error,
            "effect_allele_frequency": np.where(z > 2.6, np.nan, rng.beta(0.6, 1.5, size)),
            "neg_log_10_p_value": z**2 / 4,
            "n": rng.integers(9000, 10000, size).astype(float),
        }
    )
    return study.with_columns(pl.col(pl.Float64).fill_nan(None).round_sig_figs(6))
