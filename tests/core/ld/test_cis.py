"""What --cis hands to the methods, from panels and from matrices."""

import numpy as np
import polars as pl
import pytest

import mrwald
from mrwald.demonstration import write_bed
from tests import made_up
from tests.core.ld.locus import N_SNPS, REGION, seen_by_a_method
from tests.shared_data import shared


def run(locus, **settings):
    settings = {**locus.studies, "region": REGION, "ld_panel": locus.panels} | settings
    return seen_by_a_method(mrwald.run, **settings)


def rsids(data):
    return data.variants.rsid.tolist()


def write_matrix(path, names, r, separator="\t"):
    rows = [separator.join([name, *map(str, row)]) for name, row in zip(names, r, strict=True)]
    path.write_text("\n".join([separator.join(["snp", *names]), *rows]) + "\n")
    return path


def test_cis__gives_each_study_its_own_populations_ld_for_every_snp(locus):
    result, data = run(locus)
    assert len(data) == N_SNPS > (data.exposure.p <= 5e-8).sum()
    assert data.sampling.p_threshold == 5e-8
    np.testing.assert_allclose(data.exposure.ld, locus.r("EUR", rsids(data)), atol=1e-12)
    np.testing.assert_allclose(data.outcome.ld, locus.r("AFR", rsids(data)), atol=1e-12)
    assert data.target_exposure.ld is data.outcome.ld
    used = result.provenance["analyses"][0]["ld"]
    assert {role: one["source"] for role, one in used.items()} == {
        role: str(path) for role, path in locus.panels.items()
    }
    assert not made_up.codes(result) & {"ld_unknown", "ld_panel_of_other_ancestry"}


def test_cis__never_gives_one_panel_for_both_steps(locus):
    twice = {"exposure": locus.folder / "AFR.bed", "outcome": locus.folder / "AFR"}
    for panels in (twice, locus.folder / "AFR"):
        assert run(locus, ld_panel=panels)[1].exposure.ld is None


def test_cis__warns_of_a_panel_of_another_ancestry(locus):
    result, _ = run(locus, ld_panel=locus.folder / "EUR")
    assert "ld_panel_of_other_ancestry" in result.estimates["warnings"][0]


def test_cis__keeps_a_snp_without_ld_for_the_methods_that_need_none(locus, tmp_path):
    top = locus.studies["exposure"].select((pl.col("beta") / pl.col("standard_error")).abs())
    lacking = top.to_series().arg_max()
    kept = np.arange(N_SNPS) != lacking
    write_bed(tmp_path / "gap", locus.variants.filter(kept), locus.counts["AFR"][kept])
    result, data = run(locus, ld_panel=tmp_path / "gap", methods=["witness", "ivw"])
    table = result.instruments
    assert (len(data), table.height) == (N_SNPS - 1, N_SNPS)
    assert table["ld_unknown"].to_list() == [None if k else "not_in_ld_panel" for k in kept]
    assert table["witness_beta"].equals(table["beta_outcome"].scatter(lacking, None))
    marks = dict(result.estimates["method", "warnings"].iter_rows())
    assert "ld_unknown" in marks["witness"]
    assert "correlated_instruments" in marks["ivw"]
    assert "correlated_instruments" not in marks["witness"]


def test_cis__leaves_out_a_palindrome_whose_frequency_contradicts_the_panel(locus, tmp_path):
    counts = locus.counts["AFR"].copy()
    is_palindrome = locus.variants.select(pl.concat_str("effect_allele", "other_allele"))
    is_palindrome = is_palindrome.to_series().is_in(["AT", "CG"]).to_numpy()
    stray = int(np.argmax(is_palindrome * np.abs(counts.mean(axis=1) - 1)))
    counts[stray] = 2 - counts[stray]
    write_bed(tmp_path / "stray", locus.variants, counts)
    unknown = run(locus, ld_panel=tmp_path / "stray")[0].instruments["ld_unknown"]
    assert (unknown.count(), unknown[stray]) == (1, "unaligned_to_ld_panel")


def test_cis__passes_the_clumping_limit_to_methods_that_prune(locus):
    result, _ = run(locus, clump_r2=0.25)
    assert result.estimates["beta"].to_list() == [0.25]
    assert "unused_clump_setting" not in made_up.codes(result)


def test_estimate__marks_independent_methods_on_the_table_of_a_region(locus):
    table = mrwald.harmonise(**locus.studies, region=REGION, cis=True).instruments
    unplaced = table.drop("base_pair_location")
    for cells in (unplaced, table.drop("cis")):
        result = mrwald.estimate(cells, methods="ivw", diagnostics=[])
        assert "correlated_instruments" in result.estimates["warnings"][0]
    _, data = seen_by_a_method(mrwald.estimate, unplaced, ld_panel=locus.panels, cis=False)
    np.testing.assert_allclose(data.exposure.ld, locus.r("EUR", rsids(data)), atol=1e-12)


def test_estimate__takes_signed_ld_from_a_real_panel():
    folder = shared("reference", "correlated")
    panel = shared("ld", "eur-5loci") / "eur"
    _, data = seen_by_a_method(mrwald.estimate, folder / "dense_chr18.tsv", ld_panel=panel)
    _, given = seen_by_a_method(
        mrwald.estimate, folder / "dense_chr18.tsv", ld_matrix=folder / "dense_chr18.ld.tsv"
    )
    assert len(data) == 120
    np.testing.assert_allclose(data.outcome.ld, given.outcome.ld, atol=1e-7)


@pytest.mark.parametrize("separator", ["\t", ",", " "])
def test_ld_matrix__is_found_by_rsid_and_turned_by_any_alleles(locus, tmp_path, separator):
    turned = np.arange(N_SNPS) % 3 == 0
    spelt = made_up.swapped(locus.studies["outcome"], turned)
    names = spelt.select(pl.concat_str("rsid", "effect_allele", "other_allele", separator="_"))
    signs = np.where(turned, -1, 1)
    r = (locus.r("AFR") * signs * signs[:, None])[::-1, ::-1]
    path = write_matrix(tmp_path / "ld", names.to_series().reverse(), r, separator)
    _, data = run(locus, ld_panel=None, ld_matrix=path, cis=False)
    assert len(data) == N_SNPS
    np.testing.assert_allclose(data.outcome.ld, locus.r("AFR", rsids(data)), atol=1e-12)


def test_ld_matrix__may_lack_a_snp_or_give_it_no_values(locus, tmp_path):
    r = locus.r("AFR")[1:, 1:]
    r[0], r[:, 0] = np.nan, np.nan
    path = write_matrix(tmp_path / "ld", locus.variants["rsid"][1:], r)
    path.write_text(path.read_text().replace("nan", "NA").removeprefix("snp\t"))
    unknown = run(locus, ld_panel=None, ld_matrix=path)[0].instruments["ld_unknown"]
    assert unknown.to_list() == ["not_in_ld_matrix"] * 2 + [None] * (N_SNPS - 2)


def test_cis__refuses_too_large_a_region_after_one_scan(locus):
    many = made_up.studies(10_001)["exposure"].with_columns(
        chromosome=pl.lit("1"), base_pair_location=1_000_000 + pl.int_range(pl.len())
    )
    tasks = set()
    with pytest.raises(mrwald.InputError, match=r"10,001 SNPs, and the limit .* is 10,000"):
        run(locus, exposure=many, progress=lambda task, _: tasks.add(task))
    assert tasks == {"Reading exposure"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (lambda at: {"ld_panel": {"exposure": at / "EUR"}}, "Add --ld-panel outcome="),
        (lambda at: {"ld_panel": {"outcom": at / "AFR"}}, "Did you mean 'outcome'"),
        (
            lambda at: {"ld_panel": {"outcome": at / "AFR", "target_exposure": at / "EUR"}},
            "one pop",
        ),
        (lambda _: {"region": [REGION, "2:1-9"]}, "one region at a time"),
        (lambda _: {"region": None, "exposure": made_up.studies()["exposure"]}, "which region"),
    ],
)
def test_cis__refuses_what_it_cannot_analyse(locus, settings, message):
    with pytest.raises(mrwald.InputError, match=message):
        run(locus, **settings(locus.folder))


@pytest.mark.parametrize("has_own_panel", [True, False])
def test_cis__marks_two_sample_methods_whose_exposure_has_other_ld(locus, has_own_panel):
    result = mrwald.run(
        **locus.studies,
        cis=True,
        ld_panel=locus.panels if has_own_panel else locus.folder / "AFR",
        methods=["mr_wald_cis", "ivw_correlated", "ivw_correlated@target"],
    )
    marked = result.estimates.filter(pl.col("warnings").str.contains("ld_differs_between_studies"))
    assert marked["method"].to_list() == ["ivw_correlated"]


def test_cis__takes_two_samples_of_one_population_to_share_their_ld(locus, tmp_path):
    for role, people in {"exposure": slice(100), "outcome": slice(100, None)}.items():
        write_bed(tmp_path / role, locus.variants, locus.counts["AFR"][:, people])
    result = mrwald.run(
        exposure=locus.studies["target_exposure"],
        outcome=locus.studies["outcome"],
        cis=True,
        ld_panel={role: tmp_path / role for role in ("exposure", "outcome")},
    )
    assert result.estimates["warnings"].unique().to_list() == ["selected_on_exposure"]


def test_batch__gives_each_protein_its_own_region(locus, tmp_path, no_report):
    files = {k: str(made_up.written(s, tmp_path / f"{k}.tsv")) for k, s in locus.studies.items()}
    (tmp_path / "genes.bed").write_text("1 999999 1019000 NEAR\n")
    own = {
        "NEAR": {"gene": "NEAR", "annotation": str(tmp_path / "genes.bed"), "flank_kb": 0},
        "FAR": {"region": "1:1020000-1100000", "p_threshold": 1e-4},
    }
    common = {"cis": True, "ld_panel": locus.panels, "outcome": files.pop("outcome")}
    plan = common | {"group": {name: files | settings for name, settings in own.items()}}
    screen = mrwald.batch(plan, out=tmp_path / "out", workers=1)
    assert screen.instruments["exposure"].unique_counts().sort().to_list() == [20, 40]
    far = screen.estimates.filter(pl.col("exposure").str.starts_with("FAR"))
    assert far["beta"].equals(mrwald.run(**common, **files, **own["FAR"]).estimates["beta"])


@pytest.mark.parametrize(("source", "target"), [("EUR", "AFR"), ("EUR", "EAS")])
def test_cis__tells_real_ancestries_apart_by_their_ld_alone(source, target):
    folder = shared("ld", "three-ancestries")
    alleles = {"effect_allele": "a1", "other_allele": "a0"}
    populations = {"exposure": source, "outcome": target}
    result, _ = seen_by_a_method(
        mrwald.run,
        **{k: mrwald.Source(folder / f"{p}.gwas", columns=alleles) for k, p in populations.items()},
        ld_panel={role: folder / population for role, population in populations.items()},
    )
    assert "ld_differs_between_studies" in made_up.codes(result)
