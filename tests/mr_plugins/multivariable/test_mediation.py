import numpy as np
import pytest

from benchmarks.mediation import Mediation
from mrwald import EstimationError, Sampling
from mrwald_methods.iv import mr_wald_iv
from mrwald_methods.multivariable import mediation, mv_mr_wald


def drawn(seed=0, **changes):
    return Mediation(**changes).draw(np.random.default_rng(seed))


def test_indirect_effect__has_the_error_of_leaving_each_snp_out_of_both_fits():
    data = drawn(n_snps=80, pleiotropy_sd=0.004)

    def indirect(some):
        cause = some.traits["cause"]
        total = mr_wald_iv(cause.take(cause.exposure.p < 5e-8))
        return total.beta - mv_mr_wald(some)["cause"].beta

    shifts = [indirect(data.take(np.arange(80) != snp)) - indirect(data) for snp in range(80)]
    found = mediation(data, reported="mv_mr_wald")["cause"]
    assert found.statistic == pytest.approx(indirect(data))
    assert found.details["indirect_se"] == pytest.approx(np.linalg.norm(shifts), rel=0.15)


@pytest.mark.parametrize("has_target", [True, False])
def test_many_snps__give_the_true_indirect_effect_and_proportion(has_target):
    found = mediation(drawn(n_snps=500, has_target=has_target))["cause"]
    details = found.details
    assert details["indirect_ci_low"] < 0.2 < details["indirect_ci_high"] < 0.26
    assert 0.3 < details["proportion_ci_low"] < 0.5 < details["proportion_ci_high"] < 0.7
    assert details["total"] - details["direct"] == details["indirect"] == found.statistic
    assert f"{details['proportion']:.0%} of its total effect" in found.checks[0].evidence


def test_proportion__has_no_limits_when_the_total_effect_may_be_zero():
    found = mediation(drawn(direct=-0.2))["cause"]
    assert found.details["indirect_ci_low"] > 0
    assert found.details["proportion_ci_low"] is found.details["proportion_ci_high"] is None
    assert "total effect" not in found.checks[0].evidence


def test_trait_without_instruments_of_its_own__has_no_total_effect():
    data = drawn()
    only_the_mediators = data.take(data.traits["cause"].exposure.p > 5e-8)
    assert list(mediation(only_the_mediators)) == ["mediator"]
    only_the_mediators.traits["mediator"].sampling = Sampling(p_threshold=1e-300)
    with pytest.raises(EstimationError, match="no trait has 3 instruments"):
        mediation(only_the_mediators)
