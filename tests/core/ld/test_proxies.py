import numpy as np
import polars as pl
import pytest

import mrwald
from mrwald.demonstration import write_bed
from mrwald.ld.panels.panel import LDPanel, as_variants, look_up
from mrwald.ld.proxies import find_proxies
from tests import made_up
from tests.shared_data import shared


def harmonise(locus, snps, **settings):
    given = {**locus.studies, "ld_panel": locus.panels, "proxies": True, "proxy_r2": 0.5}
    return mrwald.harmonise(**given | settings, snps=snps, no_clump=True, palindromes="keep")


def ranked(locus, population, rsid):
    """The other SNPs with their r, best first."""
    r = locus.r(population)[locus.variants["rsid"].index_of(rsid)]
    others = locus.variants.select("rsid", r=r).filter(pl.col("rsid") != rsid)
    return others.sort(-pl.col("r").abs()).rows()


def well_tagged(locus, population):
    return max(locus.variants["rsid"], key=lambda rsid: abs(ranked(locus, population, rsid)[1][1]))


def without(study, *rsids):
    return study.filter(~pl.col("rsid").is_in(rsids))


def row(study, rsid):
    return study.row(by_predicate=pl.col("rsid") == rsid, named=True)


@pytest.mark.parametrize("lacking", ["outcome", "target_exposure"])
def test_proxies__give_the_target_pair_one_proxy_that_both_have(locus, lacking):
    snp = well_tagged(locus, "AFR")
    (best, _), (second, r) = ranked(locus, "AFR", snp)[:2]
    (other,) = {"outcome", "target_exposure"} - {lacking}
    studies = {
        lacking: without(locus.studies[lacking], snp),
        other: without(locus.studies[other], best),
    }
    found = harmonise(locus, [snp], **studies).instruments.row(0, named=True)
    assert found["rsid"] == snp
    assert found["beta_exposure"] == row(locus.studies["exposure"], snp)["beta"]
    for role in studies:
        assert (found[f"proxy_{role}"], found[f"proxy_r2_{role}"]) == (second, round(r**2, 6))
        assert found[f"beta_{role}"] == np.sign(r) * row(locus.studies[role], second)["beta"]


def test_excluded_snp__is_no_proxy(locus):
    snp = well_tagged(locus, "AFR")
    (best, _), (second, _) = ranked(locus, "AFR", snp)[:2]
    outcome = without(locus.studies["outcome"], snp)
    found = harmonise(locus, [snp], outcome=outcome, exclude_snps=best).instruments
    assert found["proxy_outcome"].to_list() == [second]


def test_proxies__flip_the_effect_and_the_frequency_where_r_is_negative(tmp_path):
    studies = {
        role: study.with_columns(chromosome=pl.lit("1"), base_pair_location=pl.Series([100, 200]))
        for role, study in made_up.studies(2).items()
    }
    counts = np.array([[0, 0, 1, 2, 0], [2, 2, 1, 0, 2]], np.int8)
    write_bed(tmp_path / "panel", studies["exposure"], counts)
    theirs = row(studies["outcome"], "rs2")
    given = {"exposure": studies["exposure"], "outcome": without(studies["outcome"], "rs1")}
    result = mrwald.harmonise(**given, ld_panel=tmp_path / "panel", proxies=True, no_clump=True)
    found = row(result.instruments, "rs1")
    assert found["beta_outcome"] == -theirs["beta"]
    assert found["eaf_outcome"] == pytest.approx(1 - theirs["effect_allele_frequency"])
    assert "shared_proxy" in made_up.codes(result)


def test_proxies__come_from_the_exposures_own_panel_for_the_exposure(locus):
    snp = next(
        rsid
        for rsid in locus.variants["rsid"]
        if ranked(locus, "EUR", rsid)[0][1] ** 2 > 0.5
        and ranked(locus, "EUR", rsid)[0][0] != ranked(locus, "AFR", rsid)[0][0]
    )
    proxy, r = ranked(locus, "EUR", snp)[0]
    table = harmonise(locus, [snp], exposure=without(locus.studies["exposure"], snp)).instruments
    found = table.row(0, named=True)
    sign = 1 if found["effect_allele"] == row(locus.variants, snp)["effect_allele"] else -1
    assert found["proxy_exposure"] == proxy
    assert (
        found["beta_exposure"] == sign * np.sign(r) * row(locus.studies["exposure"], proxy)["beta"]
    )
    assert found["beta_outcome"] == sign * row(locus.studies["outcome"], snp)["beta"]
    assert "proxy_outcome" not in table


def test_proxies__replace_a_row_that_has_no_effect(locus):
    snp = well_tagged(locus, "AFR")
    outcome = made_up.changed(locus.studies["outcome"], snp, beta=None)
    table = harmonise(locus, [snp], outcome=outcome).instruments
    assert table["proxy_outcome"].to_list() == [ranked(locus, "AFR", snp)[0][0]]


@pytest.mark.parametrize("settings", [{"proxies": False, "proxy_r2": 0.8}, {"proxy_r2": 1}])
def test_proxies__are_not_used_unless_asked_for_and_good_enough(locus, settings):
    snp = well_tagged(locus, "AFR")
    outcome = without(locus.studies["outcome"], snp)
    result = harmonise(locus, [snp, "rs1"], outcome=outcome, **settings)
    assert made_up.reasons(result) == {snp: "not_found"}


def test_proxies__need_the_panel_of_the_outcomes_population(locus):
    with pytest.raises(mrwald.InputError, match="--ld-panel outcome="):
        harmonise(locus, ["rs1"], ld_panel={"exposure": locus.folder / "EUR"})


def test_find_proxies__matches_plink():
    folder = shared("reference", "proxies")
    listed = pl.read_csv(folder / "expected_proxies.tsv", separator="\t").filter(passes_genotype=1)
    for (name,), targets in pl.read_csv(folder / "targets.tsv", separator="\t").group_by("panel"):
        panel = LDPanel(shared("ld") / name)
        proxies = find_proxies(as_variants(look_up(panel, rsids=targets["target"])), panel, 0.8)
        rsid = proxies.variants["rsid"]
        found = {(rsid[snp], rsid[proxy]): r for snp, proxy, r in proxies.pairs.iter_rows()}
        expected = listed.filter(panel=name)["target", "proxy", "r_genotype"]
        assert found == pytest.approx({(a, b): r for a, b, r in expected.iter_rows()}, abs=1e-6)


def test_proxies__serve_a_multivariable_analysis(locus):
    snp = well_tagged(locus, "AFR")
    best, _ = ranked(locus, "AFR", snp)[0]
    x, g, y = locus.studies.values()
    other = (
        {"B": x.with_columns(pl.col("beta").reverse())},
        {"B": g.with_columns(pl.col("beta").reverse())},
    )
    found = harmonise(
        locus,
        [snp],
        exposure={"A": x} | other[0],
        target_exposure={"A": g} | other[1],
        outcome=without(y, snp),
        multivariable=True,
    ).instruments.row(0, named=True)
    proxied = [f"proxy_{role}" for role in ("outcome", "target_exposure:A", "target_exposure:B")]
    assert [found[name] for name in proxied] == [best] * 3
