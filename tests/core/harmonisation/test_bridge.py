"""Studies on two builds, or with different identifiers, give what the plain studies give."""

import re

import numpy as np
import polars as pl
import pytest

import mrwald
from mrwald.harmonisation.liftover import UNLIFTED, Liftover, lift
from tests import made_up
from tests.core.cli.running import invoke
from tests.mr_plugins.selectors.builders import write_panel
from tests.remedies import follow_each
from tests.shared_data import shared

SITE = ["chromosome", "base_pair_location"]
STUDIES = made_up.studies(44, pairs=made_up.PLAIN_PAIRS + made_up.PALINDROMES)
EXPOSURE, TARGET, OUTCOME = STUDIES.values()
LENGTH, SHIFT = 30_000_000, 5_000
REVERSED = [str(number) for number in range(2, 10)]
REAL = {"exposure": "ldl_african", "target_exposure": "ldl_european", "outcome": "chd_ukb"}
PLAN = """
exposure = "x.tsv"
outcome = "y*.tsv"
chain = "GRCh37_to_GRCh38.chain"
methods = ["ivw"]
diagnostics = []
"""


def on_38(study):
    """Chromosomes 2 to 9 are reversed, and the others shifted."""
    is_reversed = study["chromosome"].is_in(REVERSED)
    position = pl.col("base_pair_location")
    moved = pl.when(is_reversed).then(LENGTH + 1 - position).otherwise(position + SHIFT)
    return made_up.on_other_strand(study, is_reversed.to_numpy()).with_columns(
        base_pair_location=moved
    )


def write_chain(path, chromosomes=range(1, 23)):
    def block(name):
        image = (
            f"{LENGTH} - 0 {LENGTH}"
            if name in REVERSED
            else f"{2 * LENGTH} + {SHIFT} {LENGTH + SHIFT}"
        )
        return f"chain 1 {name} {LENGTH} + 0 {LENGTH} {name} {image} {name}\n{LENGTH}\n\n"

    path.write_text("".join(block(str(number)) for number in chromosomes))
    return path


@pytest.fixture
def chain(tmp_path):
    return write_chain(tmp_path / "GRCh37_to_GRCh38.chain")


@pytest.fixture
def panel(tmp_path):
    variants = EXPOSURE.select("rsid", *SITE, "effect_allele", "other_allele").rows()
    genotypes = np.random.default_rng(0).binomial(2, 0.4, (len(variants), 40))
    return write_panel(tmp_path / "panel", variants, genotypes)


def effects(result):
    sign = pl.col("beta_exposure").sign()
    return result.instruments.select(pl.col("^beta_.*$") * sign).sort(pl.all())


@pytest.fixture(scope="module")
def expected(run):
    return effects(run(STUDIES))


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("moved", list(STUDIES))
def test_chain__matches_positions_across_builds(run, chain, expected, moved, stated):
    studies = {
        role: mrwald.Source(
            (on_38(study) if role == moved else study).drop("rsid"),
            build=("GRCh38" if role == moved else "GRCh37") if stated else None,
        )
        for role, study in STUDIES.items()
    }
    result = run(studies, chain=[chain])
    assert effects(result).equals(expected)
    evidence = " ".join(result.warnings.filter(code="build_assumed")["message"])
    assert ("0 of 44 variants match by position and alleles, and 44 do" in evidence) != stated


def test_chain__shows_the_strand_of_palindromes_that_are_matched_by_rsid(run, chain, expected):
    result = run(STUDIES | {"outcome": on_38(OUTCOME)}, chain=[chain], palindromes="keep")
    assert effects(result).equals(expected)
    assert "44 of 44 shared rsIDs alike once lifted" in str(result.provenance["analyses"])


def test_variant_that_cannot_be_lifted__is_excluded_for_that_reason(run, tmp_path):
    partial = write_chain(tmp_path / "GRCh37_to_GRCh38.chain", range(1, 22))
    result = run(STUDIES | {"outcome": on_38(OUTCOME).drop("rsid")}, chain=[partial])
    assert made_up.reasons(result) == {"rs22": "not_lifted", "rs44": "not_lifted"}


def test_inferred_builds__can_be_confirmed_as_advised(tmp_path, chain):
    files = (
        made_up.written(s.drop("rsid"), tmp_path / f"{i}x.tsv")
        for i, s in enumerate([EXPOSURE, on_38(OUTCOME)])
    )
    command = ["run", "--exposure", next(files), "--outcome", next(files), "--chain", chain]
    first, (confirmed,) = follow_each([*command, "--method", "ivw", "--diagnostic", "mean_f"])
    assert "build_assumed" not in confirmed.stderr
    assert confirmed.stdout == first.stdout


@pytest.mark.parametrize(
    ("outcome", "doubt"),
    [
        (pl.concat([OUTCOME.head(2), on_38(OUTCOME).tail(42)]), "2 of 44 .* while 42 do once"),
        (OUTCOME.head(2), "^$"),
    ],
    ids=["on another build", "sparse"],
)
def test_stated_build__is_doubted_when_another_fits_better(run, chain, outcome, doubt):
    studies = {"exposure": EXPOSURE, "outcome": outcome.drop("rsid")}
    result = run({k: mrwald.Source(s, build="37") for k, s in studies.items()}, chain=[chain])
    assert re.search(doubt, "".join(result.warnings.filter(code="build_doubtful")["message"]))


def test_different_builds__are_named_when_no_chain_is_at_hand(run):
    studies = {
        "exposure": mrwald.Source(EXPOSURE, build="37"),
        "outcome": mrwald.Source(on_38(OUTCOME).drop("rsid"), build="38"),
    }
    cause = "GRCh37 and GRCh38, and outcome has no rsIDs.*`mrwald fetch GRCh37_to_GRCh38`"
    with pytest.raises(mrwald.InputError, match=cause):
        run(studies)


def test_target_exposure__lends_its_positions_across_builds(run, expected):
    shifted = EXPOSURE.with_columns(pl.col("base_pair_location") + SHIFT)
    studies = {
        "exposure": mrwald.Source(shifted, build="38"),
        "target_exposure": mrwald.Source(TARGET, build="37"),
        "outcome": mrwald.Source(OUTCOME.drop("rsid"), build="37"),
    }
    assert effects(run(studies)).equals(expected)


@pytest.mark.parametrize("build", [37, 38])
@pytest.mark.parametrize("named", ["exposure", "outcome", "snps"])
def test_panel__joins_rsids_to_positions(run, panel, chain, named, build):
    def cut(role, study):
        return (
            study.drop(SITE)
            if role == named
            else (on_38(study) if build == 38 else study).drop("rsid")
        )

    plain = {"exposure": EXPOSURE, "outcome": OUTCOME}
    studies = {role: cut(role, study) for role, study in plain.items()}
    listed = {"snps": EXPOSURE["rsid"].to_list()} if named == "snps" else {}
    result = run(studies, **listed, ld_panel=panel, chain=[chain] if build == 38 else None)
    assert effects(result).equals(effects(run(plain, ld_panel=panel)))
    assert result.instruments["rsid"].null_count() == 0


def test_rsids_and_positions__are_refused_with_the_remedy_without_a_panel(run):
    with pytest.raises(
        mrwald.InputError, match=r"outcome has no rsIDs, and exposure has no pos.*--ld-panel"
    ):
        run({"exposure": EXPOSURE.drop(SITE), "outcome": OUTCOME.drop("rsid")})


def test_batch__lifts_for_each_outcome(tmp_path, chain, no_report):
    made_up.written(EXPOSURE, tmp_path / "x.tsv")
    made_up.written(OUTCOME.drop("rsid"), tmp_path / "y37.tsv")
    made_up.written(on_38(OUTCOME).drop("rsid"), tmp_path / "y38.tsv")
    (plan := tmp_path / "plan.toml").write_text(PLAN)
    invoke("batch", plan, "--out", tmp_path / "out", "--workers", "1")
    estimates = mrwald.Result.load(tmp_path / "out").estimates
    assert estimates["n_snps"].to_list() == [44, 44]
    assert estimates["beta"][0] == estimates["beta"][1]


def test_real_studies__give_the_same_estimate_without_rsids_and_on_two_builds(run):
    chain = shared("reference", "liftover", "GRCh37_to_GRCh38.chain.gz")
    studies = {role: mrwald.read(shared("real", "ldl_chd", f"{f}.tsv")) for role, f in REAL.items()}
    moved = lift(studies["outcome"], Liftover.from_files([chain]).chain("GRCh37", "GRCh38"))
    unnamed = {
        role: s.drop("rsid") for role, s in (studies | {"outcome": moved.drop(UNLIFTED)}).items()
    }
    settings = {"methods": ["ivw", "mr_wald_iv"], "p_threshold": 1, "no_clump": True}
    result = run(unnamed, chain=[chain], **settings)
    # Its frequency is 0.81 in one study and 0.32 in the next. Only an rsID says it is one indel.
    doubtful = result.exclusions.filter(reason="frequency_mismatch")
    assert doubtful["effect_allele", "other_allele"].rows() == [("T", "TA")]
    same = {"exposure": studies["exposure"].filter(pl.col("rsid") != "rs11407151")}
    before = run(studies | same, **settings)
    assert result.estimates["n_snps", "beta", "se"].equals(before.estimates["n_snps", "beta", "se"])
    assert result.estimates["n_snps"][0] == 520


def test_harmonised_table_in_many_files__names_the_autosome_that_it_lacks(run, tmp_path, plugins):
    table = run(STUDIES).instruments.filter(pl.col("chromosome") != "7")
    for (chromosome,), part in table.group_by("chromosome"):
        made_up.written(part, tmp_path / f"{chromosome}.tsv")
    quick = {"methods": "ivw", "diagnostics": [], "plugins": plugins}
    result = mrwald.estimate(tmp_path / "{chr}.tsv", **quick)
    assert result.estimates["n_snps"].to_list() == [42]
    assert "no file for chromosome 7." in "".join(result.warnings["message"])
    assert len(result.provenance["inputs"][0]["files"]) == 21


def test_real_studies__give_the_same_estimate_when_split_by_chromosome(run, tmp_path):
    whole = {role: shared("real", "ldl_chd", f"{name}.tsv") for role, name in REAL.items()}
    for name in REAL.values():
        rows = pl.read_csv(
            shared("real", "ldl_chd", f"{name}.tsv"), separator="\t", infer_schema=False
        )
        for (chromosome,), part in rows.group_by("chromosome"):
            columns = sorted(part.columns) if chromosome == "2" else part.columns
            made_up.written(part[columns], tmp_path / name / f"chr{chromosome}.tsv")
    split = {role: tmp_path / name / "chr{chr}.tsv" for role, name in REAL.items()}
    assert run(split).estimates.equals(run(whole).estimates)  # The folders give the labels.
