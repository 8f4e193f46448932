"""`--ld-scores` in a run and in a batch."""

import math

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mrwald
from mrwald.ld_scores import gathering, overlaps
from mrwald.ld_scores.made_up import TRAIT_CORRELATION, TRUE_EFFECT
from tests.made_up import codes

QUICK = {"methods": ["mr_wald_iv", "ivw"], "diagnostics": []}
OVERLAP = math.sqrt(0.5)


def run(written, **changes):
    return mrwald.run(**written.frames | QUICK | {"ld_scores": written.scores} | changes)


def record(result, number=0):
    return result.provenance["analyses"][number]


def message(result, code):
    return " ".join(result.warnings.filter(code=code)["message"])


def reported(result):
    return result.estimates.filter("primary").row(0, named=True)


@pytest.fixture(scope="module")
def measured(overlapping):
    return run(overlapping, **overlapping.files)


@pytest.fixture
def counts(monkeypatch):
    """How many times z-scores were gathered, and how many pairs were fitted."""
    found = {}

    def count(owner, name):
        original, found[name] = getattr(owner, name), 0

        def counted(*arguments):
            found[name] += 1
            return original(*arguments)

        monkeypatch.setattr(owner, name, counted)

    count(gathering._Gatherer, "z_scores")
    count(overlaps, "fit_errors")
    return found


def test_overlap__is_measured_and_corrected_for(overlapping, measured):
    found, plain = record(measured)["measured"], reported(run(overlapping, ld_scores=None))
    overlap, correlation = found["overlap"]["bmi_meta"], found["outcome_correlation"]
    assert overlap["value"] == pytest.approx(OVERLAP, abs=2 * overlap["se"])
    assert correlation["value"] == pytest.approx(TRAIT_CORRELATION, abs=2 * correlation["se"])
    assert (overlap["use"], correlation["use"]) == ("applied", "applied")
    assert reported(measured)["ci_low"] < TRUE_EFFECT < plain["ci_low"]
    assert record(measured)["uncorrected"]["beta"] == pytest.approx(plain["beta"])
    assert not {"outcome_overlap", "overlap_not_measured"} & set(codes(measured))


def test_measured_values__are_carried_with_their_errors_until_restated(measured):
    again = mrwald.estimate(measured.instruments, **QUICK)
    assert_frame_equal(again.estimates, measured.estimates)
    assert record(again)["sampling"] == record(measured)["sampling"]
    sampling = record(measured)["sampling"]
    stated = {
        "overlap_correlation": sampling["overlap"]["exposure"],
        "outcome_correlation": sampling["outcome_correlation"],
    }
    exact = reported(mrwald.estimate(measured.instruments, **stated, **QUICK))
    assert exact["beta"] == pytest.approx(reported(measured)["beta"])
    assert exact["se"] < reported(measured)["se"]


@pytest.mark.parametrize("stated", [{"shared_samples": 0}, {"outcome_correlation": -0.5}])
def test_a_saved_measurement__contradicts_a_later_statement(measured, stated):
    again = mrwald.estimate(measured.instruments, **stated, **QUICK)
    assert "LD-score regression gives 0." in message(again, "stated_overlap_contradicted")
    agreeing = mrwald.estimate(measured.instruments, shared_samples="all", **QUICK)
    assert "stated_overlap_contradicted" not in codes(agreeing)


def test_rsids_without_a_score__are_not_said_to_be_lacking(overlapping):
    outcome = overlapping.frames["outcome"].with_columns(
        rsid=pl.format("rs{}", 1 + pl.int_range(pl.len())),
        base_pair_location=pl.col("base_pair_location") + 7,
    )
    exposure = outcome.with_columns(pl.col("beta").reverse())
    result = mrwald.run(exposure=exposure, outcome=outcome, ld_scores=overlapping.scores, **QUICK)
    assert "too few SNPs in common" in message(result, "overlap_not_measured")


def test_no_overlap__leaves_the_estimates_the_snps_and_the_warnings_as_they_were(apart):
    found, plain = (run(apart, **apart.files, ld_scores=s) for s in (apart.scores, None))
    assert record(found)["measured"]["overlap"]["bmi_meta"]["use"] == "negligible"
    assert found.estimates["beta"].equals(plain.estimates["beta"])
    # The least that a standard error can be depends on the outcome correlation, now known.
    assert reported(found)["se"] == pytest.approx(reported(plain)["se"], rel=0.05)
    for table in ("exclusions", "warnings"):
        assert_frame_equal(getattr(found, table), getattr(plain, table))


def test_genomic_control__leaves_the_product_of_the_two_values_right(overlapping, measured):
    target = overlapping.frames["target_exposure"].with_columns(pl.col("standard_error") * 1.3)

    def product(result):
        sampling = record(result)["sampling"]
        return sampling["overlap"]["exposure"] * sampling["outcome_correlation"]

    assert product(run(overlapping, target_exposure=target)) == pytest.approx(
        product(measured), rel=0.03
    )


@pytest.mark.parametrize(
    ("stated", "contradicted"),
    [
        ({"shared_samples": "all", "outcome_correlation": 0.6}, ""),
        ({"shared_samples": 0}, "overlap of exposure was stated as 0.00"),
        ({"outcome_correlation": 0.1}, "outcome correlation was stated as 0.10"),
    ],
)
def test_statement__wins_and_is_checked(overlapping, stated, contradicted):
    result = run(overlapping, **stated)
    sampling, warning = record(result)["sampling"], message(result, "stated_overlap_contradicted")
    assert contradicted in warning if contradicted else not warning
    if "shared_samples" in stated:
        expected = {"exposure": pytest.approx(OVERLAP)} if stated["shared_samples"] else {}
        assert (sampling["overlap"], sampling["overlap_se"]) == (expected, {})
    if "outcome_correlation" in stated:
        assert sampling["outcome_correlation"] == stated["outcome_correlation"]


Z = (pl.col("beta") / pl.col("standard_error")).abs()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda study: study.filter(Z > 1), "only top hits"),
        (lambda study: study.head(4000), "too few SNPs in common with the LD scores"),
        (lambda study: study.drop("n"), "gives no sample size"),
    ],
)
def test_unusable_study__is_named_and_nothing_is_guessed(overlapping, spoil, cause):
    study = spoil(overlapping.frames["exposure"])
    result = run(overlapping, exposure=study)
    assert cause in message(result, "overlap_not_measured")
    assert record(result)["sampling"]["overlap"] == record(result)["measured"]["overlap"] == {}
    assert record(result)["sampling"]["outcome_correlation"] is not None
    with pytest.raises(mrwald.InputError, match=cause):
        mrwald.ldsc(study, ld_scores=overlapping.scores)


def test_another_build__matters_only_without_rsids(overlapping, measured):
    moved = {
        role: study.with_columns(pl.col("base_pair_location") + 1_000_003)
        for role, study in overlapping.frames.items()
    }
    assert record(run(overlapping, **moved))["sampling"] == record(measured)["sampling"]
    result = run(overlapping, **{role: study.drop("rsid") for role, study in moved.items()})
    assert "different genome builds" in message(result, "overlap_not_measured")
    assert record(result)["sampling"]["outcome_correlation"] is None


def test_studies_with_too_few_snps_in_common__are_not_fitted(overlapping):
    first, second, _ = overlapping.frames.values()
    with pytest.raises(mrwald.InputError, match="too few SNPs in common: 2,000"):
        mrwald.ldsc([first.head(13_000), second.tail(13_000)], ld_scores=overlapping.scores)


def test_imprecise_overlap__is_not_taken_for_none(apart):
    result = run(apart, exposure=apart.frames["exposure"].head(5_100))
    assert "too imprecise" in message(result, "overlap_not_measured")


def test_overlap_with_the_outcome_alone__is_warned_of(overlapping):
    # The target exposure keeps its effects at the instruments, and elsewhere is of other people.
    exposure, target, _ = overlapping.frames.values()
    is_hit = exposure.select(Z > 5).to_series()
    z = (target["beta"] / target["standard_error"]).shuffle(0)
    others = pl.when(is_hit).then("beta").otherwise(z * pl.col("standard_error"))
    result = run(overlapping, target_exposure=target.with_columns(beta=others))
    assert "beyond what the target exposure" in message(result, "outcome_overlap")


def test_without_a_target_exposure__the_overlap_is_with_the_outcome(overlapping):
    result = run(overlapping, target_exposure=None, shared_samples=None)
    expected = pytest.approx(OVERLAP * TRAIT_CORRELATION, abs=0.07)
    assert record(result)["sampling"]["overlap"] == {"exposure": expected}
    assert "likely to move the estimate by about +0." in message(result, "outcome_overlap")
    bounded = run(overlapping, target_exposure=None, shared_samples="all")
    assert "stated_overlap_contradicted" not in codes(bounded)


def test_selection_on_the_target__needs_only_the_outcome_correlation(overlapping, counts):
    target = overlapping.frames["target_exposure"]
    result = run(overlapping, exposure=target, select=target, selected_on="target_exposure")
    assert counts == {"z_scores": 2, "fit_errors": 1}
    assert "outcome_correlation_needed" not in codes(result)


def test_scores_of_another_study__are_refused(overlapping):
    with pytest.raises(mrwald.InputError, match="only the LD scores of the outcome's population"):
        run(overlapping, ld_scores={"exposure": overlapping.scores})
    outcomes = dict.fromkeys("AB", overlapping.frames["outcome"])
    with pytest.raises(mrwald.InputError, match="--ld-scores B=PATH"):
        run(overlapping, outcome=outcomes, ld_scores={"A": overlapping.scores})


def test_pool__corrects_for_the_study_that_overlaps(overlapping, apart, counts):
    result = run(
        overlapping,
        exposure={k: w.frames["exposure"] for k, w in [("A", overlapping), ("B", apart)]},
    )
    assert [list(record(result, i)["sampling"]["overlap"]) for i in (0, 2)] == [["exposure"], ["A"]]
    assert counts == {"z_scores": 4, "fit_errors": 5}


def test_batch__gathers_each_study_once_and_agrees_with_a_run(
    overlapping, measured, counts, tmp_path
):
    files = {role: str(path) for role, path in overlapping.files.items()}
    (other := tmp_path / "other.tsv.gz").write_bytes(overlapping.files["outcome"].read_bytes())
    plan = {
        "ld_scores": str(overlapping.scores),
        "exposure": files["exposure"],
        "target_exposure": files["target_exposure"],
        "outcome": [files["outcome"], str(other)],
        **QUICK,
    }
    result = mrwald.batch(plan, out=tmp_path / "out", workers=1)
    assert counts == {"z_scores": 4, "fit_errors": 1 + 2 * 2}
    assert result.estimates["beta"].to_list() == 2 * measured.estimates["beta"].to_list()
    other.write_bytes(other.read_bytes())
    again = mrwald.batch(plan, out=tmp_path / "out", workers=1)
    assert counts["z_scores"] == 5
    assert_frame_equal(again.estimates, result.estimates)
