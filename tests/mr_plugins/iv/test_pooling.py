import numpy as np
import pytest

from mrwald import Effects, EstimationError, SummaryData
from mrwald_methods.iv.mr_wald_iv import mr_wald_iv, mr_wald_iv_robust
from mrwald_methods.iv.prediction import instrument
from mrwald_methods.iv.source_tests import first_stage_f, source_agreement
from tests.mr_plugins.drawn_data import EFFECT
from tests.mr_plugins.iv.twins import draw_sources, with_source

STUDIES = draw_sources()
POOLED = SummaryData(**STUDIES)
FIRST = STUDIES["exposure"]["source0"]


def answers(data):
    fits = [m(data, intercept=i) for m in (mr_wald_iv, mr_wald_iv_robust) for i in (False, True)]
    statistics = [diagnostic(data).statistic for diagnostic in (first_stage_f, source_agreement)]
    return [*(value for fit in fits for value in (fit.beta, fit.se)), *statistics]


def only(study, mask):
    return Effects(np.where(mask, study.beta, np.nan), np.where(mask, study.se, np.nan))


@pytest.mark.parametrize("factor", [-1, 1e-6, -38.67, 1e9])
def test_pooled__ignores_the_unit_and_sign_of_a_source(factor):
    changed = with_source(STUDIES, "source0", Effects(factor * FIRST.beta, abs(factor) * FIRST.se))
    assert answers(changed) == pytest.approx(answers(POOLED), rel=1e-7)


def test_pooled__ignores_the_order_of_sources():
    backwards = dict(reversed(STUDIES["exposure"].items()))
    assert answers(SummaryData(**STUDIES | {"exposure": backwards})) == pytest.approx(
        answers(POOLED), rel=1e-7
    )


def test_pooled__uses_snps_that_only_one_source_has():
    studies = draw_sources(200, n_sources=2, noise=0.02)
    halves = np.arange(200) < 100, np.arange(200) >= 100
    sources = {k: only(s, m) for (k, s), m in zip(studies["exposure"].items(), halves, strict=True)}
    split = mr_wald_iv(SummaryData(**studies | {"exposure": sources}))
    whole = mr_wald_iv(SummaryData(**studies))
    assert split.n_snps == 200
    assert [split.beta, split.se] == pytest.approx([whole.beta, whole.se], abs=whole.se / 4)


def test_pooled__is_hardly_moved_by_a_source_of_pure_noise():
    noise = Effects(np.random.default_rng(1).normal(0, 1, 60), np.full(60, 0.01))
    before, after = mr_wald_iv(POOLED), mr_wald_iv(with_source(STUDIES, "noise", noise))
    assert [after.beta, after.se] == pytest.approx([before.beta, before.se], abs=before.se / 4)


def test_instrument__of_a_snp_owes_nothing_to_its_own_target_effect():
    target = STUDIES["target_exposure"]

    def first_snp(shift):
        moved = Effects(target.beta + shift * (np.arange(60) == 0), target.se)
        return instrument(SummaryData(**STUDIES | {"target_exposure": moved}))[0]

    # The instrument's unit is a power of two.
    assert np.frexp(first_snp(0.3))[0] == pytest.approx(np.frexp(first_snp(0))[0], rel=1e-12)


def test_pooled__does_not_overfit_six_sources_to_ten_snps():
    ours, in_sample = [], []
    for seed in range(600):
        data = SummaryData(**draw_sources(10, seed, n_sources=6, noise=0.12))
        g, y = data.target_exposure.beta, data.outcome.beta
        sources = np.column_stack([study.beta for study in data.exposures.values()])
        fitted = sources @ np.linalg.lstsq(sources, g)[0]
        ours.append(mr_wald_iv(data).beta)
        in_sample.append(fitted @ y / (fitted @ g))
    assert np.median(in_sample) - EFFECT > 0.015
    assert abs(np.median(ours) - EFFECT) < 0.01


def test_pooled__names_a_source_that_has_none_of_the_snps():
    data = SummaryData(**STUDIES | {"exposure": {"A": only(FIRST, np.zeros(60)), "B": FIRST}})
    assert mr_wald_iv(data).details["studies_without_snps"] == "A"
    with pytest.raises(EstimationError, match="A gave no SNP"):
        source_agreement(data)
