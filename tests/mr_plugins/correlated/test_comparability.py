"""What coloc makes of its priors' inputs, and of studies whose peaks cannot be compared."""

import numpy as np
import pytest

from mrwald import Effects, EstimationError, SummaryData, Variants
from mrwald.testing.variations import altered
from mrwald_methods.correlated import coloc, coloc_susie
from tests.mr_plugins.drawn_data import codes

SIZE = 60
LD = 0.8 ** np.abs(np.subtract.outer(np.arange(SIZE), np.arange(SIZE)))
FREQUENCY = np.linspace(0.1, 0.9, SIZE)


def study(causal, z, n=100_000, sd=1):
    n = np.broadcast_to(n, SIZE)
    se = sd / np.sqrt(2 * n * FREQUENCY * (1 - FREQUENCY))
    return Effects(z * LD[causal] * se * np.sqrt(n / n.max()), se, n=n, eaf=FREQUENCY, ld=LD)


def pair(exposure, outcome):
    names = Variants([f"rs{number}" for number in range(SIZE)])
    return SummaryData(exposure=exposure, outcome=outcome, variants=names)


def thinned(snp):
    return np.where(np.arange(SIZE) == snp, 25_000, 100_000)


@pytest.mark.parametrize(
    ("facts", "prior"),
    [
        ({"case_share": 0.005}, 0.2),
        ({"case_share": 0.1, "scale": "linear"}, 0.2 * 0.1 * 0.9),
        ({}, 0.15 * 14),
        ({"eaf": None, "extra": {"maf": np.minimum(FREQUENCY, 1 - FREQUENCY)}}, 0.15 * 14),
    ],
)
def test_coloc__takes_its_prior_from_case_counts_or_either_alleles_frequency(facts, prior):
    found = coloc(pair(study(30, 20), altered(study(30, 4, sd=14), **facts)))
    assert found.details["prior_sd_outcome"] == pytest.approx(prior)
    assert codes(found) == []


def test_coloc__says_which_input_the_traits_sd_lacks():
    (note,) = coloc(pair(study(30, 20), altered(study(30, 4), eaf=None))).warnings
    assert note.message.startswith("Without its allele frequencies")


def test_coloc__warns_of_distinct_variants_in_a_small_region():
    found = coloc(pair(study(10, 20), study(20, 15)).take(np.arange(30)))
    assert codes(found) == ["sparse_region", "distinct_causal_variants"]
    assert "under 0.01 that it is shared (H4)" in found.checks[0].evidence


@pytest.mark.parametrize(
    ("lead_z", "best_z", "other_z", "matters"),
    [
        (20, 11, 8, True),
        (20, 19.7, 8, False),
        (20, 19, 30, True),
        (4.8, 2, 8, False),
        (6, 3, 8, True),
    ],
)
def test_lost_lead__matters_unless_it_is_faint_or_has_a_proxy(lead_z, best_z, other_z, matters):
    lacking, whole = altered(study(30, best_z), lost_lead=("rs99", lead_z)), study(30, other_z)
    for data in (pair(lacking, whole), pair(whole, lacking)):
        found = coloc(data)
        assert codes(found) == ["lead_snp_lost"] * matters
        assert not matters or (found.checks[0].status, "rs99" in found.warnings[0].message) == (
            "unclear",
            True,
        )


@pytest.mark.parametrize(("other_z", "severity"), [(2, "note"), (3.2, "note"), (4, "warning")])
def test_lost_lead__is_only_noted_where_there_is_no_verdict_to_reverse(other_z, severity):
    found = coloc(pair(altered(study(30, 11), lost_lead=("rs99", 20)), study(30, other_z)))
    assert [notice.severity for notice in found.warnings] == [severity]
    assert (found.statistic < 0.8) == (severity == "note")


@pytest.mark.parametrize("states_n", [True, False])
@pytest.mark.parametrize("causal", [30, 31], ids=["shared", "distinct"])
def test_uneven_sample_sizes__put_either_wrong_verdict_in_doubt(causal, states_n):
    outcome = study(causal, 30, n=thinned(causal))
    outcome = outcome if states_n else altered(outcome, n=None)
    # With the causal SNP understated, the outcome peaks on its neighbours: one is the exposure's.
    if causal == 31:
        outcome = altered(outcome, beta=outcome.beta * np.where(np.arange(SIZE) == 30, 1.02, 1))
    found = coloc(data := pair(study(30, 20), outcome), sd_outcome=1)
    assert (found.statistic > 0.8) == (causal == 31)
    assert (codes(found), found.checks[0].status) == (["uneven_sample_sizes"], "unclear")
    assert f"rs{causal} has 25% of the n" in found.warnings[0].message
    with pytest.raises(EstimationError, match="differ in their sample sizes"):
        coloc_susie(data)


@pytest.mark.parametrize(("causal", "verdict"), [(30, "pass"), (45, "fail")])
@pytest.mark.parametrize("thin", [5, 29, 31, 44])
def test_uneven_sample_sizes__go_unmentioned_where_they_change_nothing(thin, causal, verdict):
    data = pair(study(30, 20), study(causal, 20, n=thinned(thin)))
    assert [method(data).checks[0].status for method in (coloc, coloc_susie)] == [verdict] * 2


def test_uneven_sample_sizes__do_not_excuse_a_shared_snp_that_is_plainly_null():
    found = coloc(pair(study(30, 20), study(45, 20, n=thinned(30))))
    assert codes(found) == ["distinct_causal_variants"]
