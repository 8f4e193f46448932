"""The host's side of a multivariable analysis, with least squares as its only method."""

from collections import Counter

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mrwald
from tests import made_up
from tests.registering import plugins_with

COUNT, EFFECTS = 60, {"LDL": 0.5, "HDL": -0.25}
RNG = np.random.default_rng(3)
SITES = made_up.variants(COUNT)
# The first third of the SNPs move only LDL, and the last third only HDL.
TRUE = {
    trait: RNG.choice([-1, 1], COUNT) * RNG.uniform(0.08, 0.2, COUNT) * moves
    for trait, moves in {"LDL": np.arange(COUNT) < 40, "HDL": np.arange(COUNT) >= 20}.items()
}


def study(effects):
    se = RNG.uniform(0.003, 0.005, COUNT)
    return SITES.with_columns(beta=RNG.normal(effects, se), standard_error=se)


EXPOSURES = {trait: study(0.7 * true) for trait, true in TRUE.items()}
TARGETS = {trait: study(true) for trait, true in TRUE.items()}
OUTCOME = study(sum(EFFECTS[trait] * true for trait, true in TRUE.items()))
SECOND_LDL = study(0.9 * TRUE["LDL"])


@mrwald.estimator(multivariable=True, default=False)
def plain(data):
    x = np.column_stack([next(iter(t.exposures.values())).beta for t in data.traits.values()])
    slopes = np.linalg.lstsq(np.nan_to_num(x), data.outcome.beta)[0]
    return {t: mrwald.Estimate(b, 0.01) for t, b in zip(data.traits, slopes, strict=True)}


@mrwald.diagnostic(multivariable=True, default=False)
def joint(data):
    return mrwald.Statistic(len(data.traits), warnings=[mrwald.Notice("odd", "It is odd.")])


SETTINGS = {
    "multivariable": True,
    "methods": ["plain", "plain@target"],
    "diagnostics": "joint",
    "plugins": plugins_with(plain, joint),
}


def run(**changes):
    studies = {"exposure": EXPOSURES, "target_exposure": TARGETS, "outcome": OUTCOME}
    return mrwald.run(**studies | SETTINGS | changes)


def betas(result, method="plain@target"):
    return dict(result.estimates.filter(method=method).select("exposure", "beta").rows())


def as_table():
    studies = {f"exposure:{t}": s for t, s in EXPOSURES.items()} | {"outcome": OUTCOME}
    studies |= {f"target_exposure:{t}": s for t, s in TARGETS.items()}
    columns = {f"beta_{role}": s["beta"] for role, s in studies.items()}
    return SITES.select(
        "rsid", **columns, **{f"se_{r}": s["standard_error"] for r, s in studies.items()}
    )


def test_run__gives_a_row_for_each_trait_from_the_union_of_their_candidates():
    result = run()
    assert betas(result) == pytest.approx(EFFECTS, abs=0.02)
    assert result.estimates.filter("primary")["exposure"].to_list() == ["LDL", "HDL"]
    assert result.instruments["exposure"].to_list() == ["LDL+HDL"] * COUNT
    assert result.diagnostics.select("exposure", "statistic").rows() == [("LDL+HDL", 2)]
    assert result.estimates.filter(method="plain")["warnings"].str.contains("odd").all()


def test_univariable_effect__is_that_of_a_run_of_the_trait_alone():
    record = run().provenance["analyses"][0]["univariable"]
    alone = mrwald.run(
        exposure=EXPOSURES["LDL"],
        target_exposure=TARGETS["LDL"],
        outcome=OUTCOME,
        methods="mr_wald_iv_robust",
        diagnostics=[],
    ).estimates.row(0, named=True)
    assert (record["method"], record["n_snps"]) == ("mr_wald_iv_robust", 40)
    assert record["beta"] == pytest.approx(alone["beta"])


def test_files_in_any_order_and_coding__equal_the_harmonised_table(tmp_path):
    rng = np.random.default_rng(0)

    def file(name, rows):
        mixed = made_up.swapped(rows, rng.random(COUNT) < 0.5)[rng.permutation(COUNT)]
        return made_up.written(mixed, tmp_path / f"{name}.tsv")

    result = run(
        exposure={trait: file(f"x{trait}", rows) for trait, rows in EXPOSURES.items()},
        target_exposure={trait: file(f"g{trait}", rows) for trait, rows in TARGETS.items()},
        outcome=file("y", OUTCOME),
    )
    from_table = mrwald.estimate(as_table(), **SETTINGS)
    for method in SETTINGS["methods"]:
        assert betas(result, method) == pytest.approx(betas(from_table, method), rel=1e-9)
    again = mrwald.estimate(result.instruments, **SETTINGS | {"multivariable": False})
    assert_frame_equal(again.estimates, result.estimates)


@pytest.mark.parametrize(
    ("targets", "left_out"), [(TARGETS, {}), (None, {"rs1": "in_no_exposure"})]
)
def test_snp_that_one_trait_lacks__is_kept_only_beside_target_exposures(targets, left_out):
    exposures = EXPOSURES | {"HDL": EXPOSURES["HDL"].slice(1)}
    result = run(exposure=exposures, target_exposure=targets, methods="plain")
    assert made_up.reasons(result) == left_out
    assert result.instruments.height + result.exclusions.height == COUNT


def test_clumping__is_joint_across_traits():
    def moved(rows):
        return made_up.changed(rows, "rs45", base_pair_location=1_500)

    exposures, targets = ({t: moved(s) for t, s in d.items()} for d in (EXPOSURES, TARGETS))
    result = run(exposure=exposures, target_exposure=targets, outcome=moved(OUTCOME))
    z = {"rs1": EXPOSURES["LDL"][0], "rs45": EXPOSURES["HDL"][44]}
    weaker = min(z, key=lambda rsid: abs(z[rsid]["beta"] / z[rsid]["standard_error"]).item())
    assert made_up.reasons(result) == {weaker: "clumped"}


def test_ancestries_of_one_trait__reach_it_together_and_partners_are_scanned_once():
    scans, seen = Counter(), {}

    @mrwald.reader(accepts=lambda source: isinstance(source.data, tuple))
    def counting(source):
        name, rows = source.data

        def scan(query):
            scans[name] += 1
            yield rows

        return mrwald.Study(scan=scan, columns={column: column for column in rows.columns})

    @mrwald.estimator(multivariable=True, default=False)
    def spy(data):
        seen.update({name: list(trait.exposures) for name, trait in data.traits.items()})
        return dict.fromkeys(data.traits, mrwald.Estimate(0.0, 1.0))

    run(
        exposure={"LDL:AFR": EXPOSURES["LDL"], "LDL:EAS": SECOND_LDL, "HDL": EXPOSURES["HDL"]},
        target_exposure={t: mrwald.Source((t, rows)) for t, rows in TARGETS.items()},
        outcome=mrwald.Source(("outcome", OUTCOME)),
        methods="spy",
        diagnostics=[],
        plugins=plugins_with(counting, spy),
    )
    assert seen == {"LDL": ["LDL:AFR", "LDL:EAS"], "HDL": ["HDL"]}
    assert scans == {"LDL": 1, "HDL": 1, "outcome": 1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"target_exposure": {"LDL": TARGETS["LDL"]}}, "no target exposure for HDL"),
        ({"target_exposure": TARGETS | {"TG": OUTCOME}}, "TG is none of the traits"),
        ({"exposure": EXPOSURES | {"HDL": EXPOSURES["LDL"]}}, "given as both LDL and HDL"),
        ({"exposure": EXPOSURES | {"HDL": EXPOSURES["LDL"].clone()}}, "given the same study"),
        ({"target_exposure": TARGETS | {"LDL": EXPOSURES["LDL"]}}, "are the same study"),
        ({"methods": "ivw"}, "ivw takes one trait at a time"),
        ({"shared_samples": "all"}, "not supported with --multivariable"),
        ({"multivariable": False}, "Add --multivariable"),
    ],
)
def test_design_that_cannot_work__is_refused(changes, message):
    with pytest.raises(mrwald.InputError, match=message):
        run(**changes)


def test_table_of_several_traits__is_not_taken_for_a_pool():
    with pytest.raises(mrwald.InputError, match="Add --multivariable"):
        mrwald.estimate(as_table())
    lacking = as_table().drop("beta_target_exposure:HDL", "se_target_exposure:HDL")
    with pytest.raises(mrwald.InputError, match="no target exposure for HDL"):
        mrwald.estimate(lacking, **SETTINGS)


@pytest.mark.parametrize("trait", EFFECTS)
def test_exposure_with_every_sign_reversed__is_a_serious_warning(trait):
    reversed_ = EXPOSURES | {trait: EXPOSURES[trait].with_columns(-EXPOSURES[trait]["beta"])}
    sound, faulty = (
        run(exposure=x, methods=None, diagnostics=None) for x in (EXPOSURES, reversed_)
    )
    assert "opposite_effects" not in made_up.codes(sound)
    assert faulty.warnings.filter(code="opposite_effects")["exposure"].to_list() == [trait]
    assert (
        "opposite_effects"
        in faulty.estimates.filter(method="mv_ivw", exposure=trait)["warnings"][0]
    )


def test_trait_whose_file_has_only_its_hits__is_named():
    studies = made_up.studies()
    study, half = studies["exposure"], studies["exposure"].height // 2
    whole = study.with_columns(pl.col("beta") * (pl.int_range(pl.len()) < half) + 1e-4)
    run = {"outcome": studies["outcome"], "multivariable": True, "methods": "mv_ivw"}
    whole = whole.drop("p_value", strict=False)
    result = mrwald.run(exposure={"A": whole, "B": study[half:]}, **run)
    message = result.warnings.filter(code="exposure_without_snps")["message"].item()
    assert message.startswith("The file of B has only its own hits")
    with pytest.raises(mrwald.InputError, match=r"(?s)file of A .*file of B .*its full GWAS"):
        mrwald.run(exposure={"A": study[:half], "B": study[half:]}, **run)
