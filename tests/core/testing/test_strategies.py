import numpy as np
import pytest
from hypothesis import given

from mrwald.model.columns import STUDY_SCHEMA
from mrwald.testing import extreme_summary_data, studies, summary_data
from mrwald.testing.cases import for_all


@given(summary_data(effect=-0.7, noise=False, min_snps=4, max_snps=6, target_exposure=False))
def test_summary_data__follows_its_arguments(data):
    assert 4 <= len(data) <= 6
    assert data.roles == ("exposure", "outcome")
    assert data.outcome.beta == pytest.approx(-0.7 * data.exposure.beta)


@given(summary_data(n_exposures=3) | extreme_summary_data(n_exposures=3))
def test_strategies__give_only_data_that_the_host_would(data):
    present = np.array([np.isfinite(study.beta) for study in data.exposures.values()])
    assert present.any(axis=0).all()
    assert np.array_equal(present, [study.se > 0 for study in data.exposures.values()])
    for study in (data.outcome, data.target_exposure):
        assert np.isfinite(study.beta).all()
        assert (study.se > 0).all()


def test_extreme_summary_data__reaches_zeros_and_unknowns():
    drawn = []
    for_all(extreme_summary_data(), lambda data: drawn.append(data.exposure), count=30)
    assert any(not study.beta.any() for study in drawn)
    assert any(np.isnan(study.n).all() for study in drawn)
    assert any(study.se.max() > 1e6 * study.se.min() for study in drawn)


@given(studies())
def test_studies__are_complete_and_have_distinct_variants(study):
    assert study.schema == STUDY_SCHEMA
    assert study.drop_nulls().height == study["rsid"].n_unique() == study.height
