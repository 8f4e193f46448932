import polars as pl
import pytest

import mrwald
from mrwald_methods.robust import steiger_filter

# The outcome study is 100 times larger, so its z-scores must be 10 times larger to explain more.
CANDIDATES = pl.DataFrame(
    {
        "beta_exposure": [6.0, 6.0, -6.0, 6.0],
        "se_exposure": 1.0,
        "n_exposure": [1e4, 1e4, 1e4, None],
        "beta_outcome": [50.0, 65.0, 120.0, -120.0],
        "se_outcome": 1.0,
        "n_outcome": 1e6,
    }
)


def kept(candidates, **options):
    return [reason is None for reason in steiger_filter(candidates, **options).reasons]


def test_steiger_filter__compares_variance_explained_and_not_p_values():
    assert kept(CANDIDATES) == [True, False, False, False]
    assert steiger_filter(CANDIDATES).details[1].startswith("r² 0.0042 with the outcome, 0.0036")


def test_alpha__keeps_snps_whose_direction_is_in_doubt():
    assert kept(CANDIDATES, alpha=0.05) == [True, True, False, False]


def test_steiger_filter__keeps_a_snp_that_any_exposure_study_supports():
    pooled = CANDIDATES.rename(lambda name: name.replace("exposure", "exposure:A")).with_columns(
        pl.Series("beta_exposure:B", [None, None, 20.0, 1.0]),
        pl.lit(1.0).alias("se_exposure:B"),
        pl.lit(1e4).alias("n_exposure:B"),
    )
    assert kept(pooled) == [True, False, True, False]


@pytest.mark.parametrize(
    ("lacking", "fault"),
    [("n_outcome", "--set outcome.sample_size=NUMBER"), ("beta_outcome", "no outcome")],
)
def test_steiger_filter__says_what_it_lacks(lacking, fault):
    with pytest.raises(mrwald.InputError, match=fault):
        steiger_filter(CANDIDATES.drop(lacking))
