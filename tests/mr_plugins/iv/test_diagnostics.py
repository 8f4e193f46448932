import numpy as np
import pytest

from mrwald import Effects, EstimationError, SummaryData
from mrwald_methods.iv.mr_wald_iv import mr_wald_iv, mr_wald_iv_robust
from mrwald_methods.iv.prediction import separate_instruments
from mrwald_methods.iv.source_tests import first_stage_f, source_agreement
from tests.mr_plugins.drawn_data import codes, draw, summary
from tests.mr_plugins.iv.twins import draw_sources, standardised, with_source

STUDIES = draw_sources(200, noise=0.04)
FIRST = STUDIES["exposure"]["source0"]


def test_first_stage_f__counts_sampling_error_only_with_the_weights_of_the_reported_fit():
    a = draw()
    a["x"][0], a["y"][1] = 3, 1  # One SNP differs between the populations, and one is an outlier.
    data, (h, g, _, k) = summary(a, sx=a["sy"]), standardised(a)
    fitted = first_stage_f(data, estimators={"ours": mr_wald_iv_robust}, reported="ours")
    for found, w in ((first_stage_f(data), 1), (fitted, mr_wald_iv_robust(data).per_snp["weight"])):
        assert found.statistic == pytest.approx((h * w @ g) ** 2 / np.sum((h * w * k) ** 2))
        assert codes(found) == []


@pytest.mark.parametrize(("flipped", "warned"), [(1, []), (8, ["opposite_effects"])])
def test_opposite_effects__are_told_from_one_dominant_snp_that_differs(flipped, warned):
    a = draw(8)
    a["x"][0], a["g"][0] = 2, 0.5
    a["x"][:flipped] *= -1
    assert codes(first_stage_f(summary(a))) == warned


def test_first_stage_f__warns_exactly_below_ten():
    found = [first_stage_f(summary(draw(), sg=se)) for se in np.linspace(0.1, 1, 40)]
    weak = [statistic.statistic < 10 for statistic in found]
    assert ["weak_first_stage" in codes(statistic) for statistic in found] == weak
    assert 0 < sum(weak) < 40


def test_first_stage_f__names_a_study_whose_effects_are_reversed():
    found = first_stage_f(with_source(STUDIES, "source0", Effects(-FIRST.beta, FIRST.se)))
    assert codes(found) == ["opposite_effects"]
    assert "source0" in found.warnings[0].message


def test_source_agreement__is_hansens_j():
    data = SummaryData(**STUDIES)
    z = np.column_stack([h.values for h in separate_instruments(data).values()])
    g, y = (study.beta / data.outcome.se for study in (data.target_exposure, data.outcome))

    def fit(weights):
        return y - (g @ z @ weights @ z.T @ y) / (g @ z @ weights @ z.T @ g) * g

    weights = np.linalg.inv((z.T * fit(np.linalg.inv(z.T @ z)) ** 2) @ z)
    moments = z.T @ fit(weights)
    found = source_agreement(data)
    assert (found.statistic, found.df) == (pytest.approx(moments @ weights @ moments), 2)
    assert codes(found) == []


def test_source_agreement__notices_a_source_that_shares_the_targets_people():
    overlapping = Effects(STUDIES["target_exposure"].beta, STUDIES["target_exposure"].se)
    found = source_agreement(with_source(STUDIES, "overlapping", overlapping))
    assert codes(found) == ["possible_overlap", "sources_disagree"]
    alone = mr_wald_iv(SummaryData(**STUDIES | {"exposure": FIRST})).beta
    assert found.details["beta:source0"] == alone
    assert f"source0 {alone:.3g}" in found.warnings[1].message


def test_source_agreement__counts_a_study_given_twice_once():
    twice = source_agreement(with_source(STUDIES, "copy", FIRST))
    once = source_agreement(SummaryData(**STUDIES))
    assert (twice.statistic, twice.df) == (pytest.approx(once.statistic), once.df)
    with pytest.raises(EstimationError, match="copies of one"):
        source_agreement(SummaryData(**STUDIES | {"exposure": {"A": FIRST, "B": FIRST}}))
