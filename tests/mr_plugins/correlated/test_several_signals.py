"""coloc_susie against R's coloc.susie, and on loci whose truth is known."""

from functools import partial

import numpy as np
import polars as pl
import pytest

from benchmarks import cis
from benchmarks.colocalisation import REFERENCE, draw, own_ld, reference_locus
from mrwald import EstimationError
from mrwald.testing.variations import altered, rebuilt
from mrwald_methods.correlated import coloc, coloc_susie
from tests.mr_plugins.drawn_data import codes
from tests.shared_data import shared

# coloc_susie.R, beside this file, made these.
IN_R = pl.read_csv(REFERENCE, separator="\t", comment_prefix="#")
RNG = np.random.default_rng(2)
NEAR, FAR = (cis.simulated_population(persistence, RNG)[:, :500] for persistence in (0.99, 0.9))


def locus(truth="Two each, one shared", seed=0, ld=own_ld, populations=(NEAR, NEAR), strength=1):
    return draw(populations, truth, ld, np.random.default_rng(seed), strength)


def status(found):
    return found.checks[0].status


@pytest.mark.parametrize("name", IN_R["locus"].unique().sort())
def test_coloc_susie__matches_r(name):
    kind, number = name.split("_")
    ours = coloc_susie(reference_locus(int(number), shared("ld") if kind == "real" else None))
    sizes = {(s["study"], s["set"]): s["n_snps"] for s in ours.details["credible_sets"]}
    theirs = IN_R.filter(locus=name)
    assert len(ours.details["pairs"]) == theirs.height
    assert ours.statistic == pytest.approx(theirs["h4"].max(), abs=1e-4)
    pairs = {(pair["exposure_set"], pair["outcome_set"]): pair for pair in ours.details["pairs"]}
    for row in theirs.iter_rows(named=True):
        roles = ("exposure", "outcome")
        sets = tuple(ours.per_snp[f"credible_set_{role}"][row[f"{role}_first"]] for role in roles)
        assert (pairs[sets]["h3"], pairs[sets]["h4"]) == pytest.approx(
            (row["h3"], row["h4"]), abs=1e-4
        )
        # R cuts a set between SNPs in perfect LD, and ours keeps them together.
        spare = [sizes[role, k] - row[f"{role}_snps"] for role, k in zip(roles, sets, strict=True)]
        assert all(0 <= count <= (5 if kind == "real" else 0) for count in spare)


@pytest.mark.parametrize("populations", [(NEAR, NEAR), (NEAR, FAR)], ids=["one", "two"])
def test_coloc_susie__finds_the_shared_signals_that_coloc_calls_distinct(populations):
    shared_one, shared_none = (
        [locus(truth, seed, cis.panel_ld, populations) for seed in range(8)]
        for truth in ("Two each, one shared", "Two each, none shared")
    )
    assert [status(coloc(data)) for data in shared_one].count("fail") >= 7
    assert [status(coloc_susie(data)) for data in shared_one].count("pass") >= 7
    assert [codes(coloc_susie(d)) for d in shared_none].count(["distinct_causal_variants"]) >= 7


def test_coloc_susie__does_not_depend_on_order_or_coding():
    data = locus().take(np.arange(100) // 2 * 2)
    order = RNG.permutation(len(data))
    found, shuffled = coloc_susie(data), coloc_susie(data.take(order).flip(RNG.random(100) < 0.5))
    assert shuffled.statistic == pytest.approx(found.statistic)
    for name, values in found.per_snp.items():
        np.testing.assert_allclose(shuffled.per_snp[name], values[order], atol=1e-9)


def test_coloc_susie__takes_signals_from_both_studies_of_the_exposure():
    data = locus(populations=(NEAR, FAR))
    faint = altered(data.outcome, beta=data.outcome.beta / 20)
    found = coloc_susie(rebuilt(data, target_exposure=faint))
    assert found.statistic == coloc_susie(data).statistic > 0.8
    assert "target exposure has no SNP" in found.details["left_out"]
    both = coloc_susie(rebuilt(data, target_exposure=data.outcome)).details["pairs"]
    assert {pair["study"] for pair in both} == {"exposure", "target_exposure"}


def test_coloc_susie__calls_no_variants_distinct_that_the_target_exposure_cannot_show():
    data = locus("Two each, none shared", seed=1, populations=(NEAR, FAR))
    faint = altered(data.outcome, beta=data.outcome.beta / 20)
    found = [coloc_susie(one) for one in (data, rebuilt(data, target_exposure=faint))]
    assert list(map(status, found)) == ["fail", "unclear"]


def test_coloc_susie__does_not_take_a_panels_errors_for_signals():
    loci = [locus("Two each, none shared", seed, cis.panel_ld, strength=4) for seed in range(6)]
    found = [coloc_susie(data) for data in loci]
    assert all(one.details["noise_exposure"] > 1.3 and one.statistic < 0.5 for one in found)
    assert np.median([len(one.details["credible_sets"]) for one in found]) == 4
    assert "noise_exposure" not in coloc_susie(locus(strength=4)).details


def test_coloc_susie__is_unclear_where_one_snp_tags_two_causal_variants():
    # The third SNP is in LD with both causal ones, and stronger than either.
    ld = np.array([[1, 0.3, 0.79], [0.3, 1, 0.79], [0.79, 0.79, 1]])
    data = locus().take([0, 1, 2])
    studies = {
        role: altered(study := getattr(data, role), beta=study.se * (ld @ effects), ld=ld)
        for role, effects in {"exposure": [20, 0, 0], "outcome": [16, 16, 0]}.items()
    }
    found = coloc_susie(rebuilt(data, **studies))
    assert (found.statistic < 0.2, status(found)) == (True, "unclear")
    assert "another fit" in found.checks[0].evidence


def test_coloc_susie__passes_over_snps_measured_in_few_people():
    data = locus()
    z = np.abs(data.outcome.beta / data.outcome.se)
    share = np.where((z > 4) & (z < 0.7 * z.max()) & (data.exposure.beta < 0.02), 0.2, 1)
    thin = altered(data.outcome, se=data.outcome.se / np.sqrt(share), n=data.outcome.n * share)
    found = coloc_susie(rebuilt(data, outcome=thin))
    assert (share < 1).sum() > 3
    assert not found.per_snp["pip_outcome"][share < 1].any()
    assert (len(found.details["credible_sets"]), status(found)) == (4, "pass")


@pytest.mark.parametrize("cause", ["do not fit the LD", "did not converge"])
def test_coloc_susie__falls_back_on_one_variant_and_says_why(cause):
    data, method = locus(), partial(coloc_susie, max_iterations=1)
    if cause == "do not fit the LD":
        wrong = altered(data.exposure, ld=np.corrcoef(NEAR[::-1] * RNG.choice([-1, 1], (100, 1))))
        data, method = rebuilt(data, exposure=wrong), coloc_susie
    found = method(data, p12=1e-5)
    assert found.statistic == coloc(data).statistic
    assert codes(found) == ["fine_mapping_failed"]
    assert cause in found.details["fallback"]
    assert cause in found.checks[-1].evidence
    # These traits share their weaker signal, which one variant each cannot see.
    assert (status(coloc(data)), found.checks[0].status) == ("fail", "unclear")
    assert found.checks[0].priority > coloc(data).checks[0].priority
    assert found.warnings[0].severity == "warning"


def test_coloc_susie__leaves_a_trait_without_a_signal_to_coloc():
    data = locus()
    with pytest.raises(EstimationError, match="outcome has no SNP with p under 1e-4"):
        coloc_susie(rebuilt(data, outcome=altered(data.outcome, beta=data.outcome.beta / 20)))
