"""Colocalisation from files: lost leads, studies without signs, and whose verdict stands."""

import json

import numpy as np
import polars as pl
import pytest
from scipy import stats

import mrwald
from mrwald.demonstration import write_bed
from mrwald.reporting.answers import assumption_checks
from mrwald.reporting.views import views_of
from tests import made_up
from tests.core.ld.locus import N_SNPS, REGION

SITE = ["chromosome", "base_pair_location"]
CAUSAL, TAG, ELSEWHERE = 20, 23, 45
SHIFT = 60_000


@pytest.fixture(scope="module")
def counts():
    """Genotypes in which no SNP is a close proxy of another."""
    liability = np.random.default_rng(0).standard_normal((N_SNPS, 2, 1000))
    for j in range(1, N_SNPS):
        liability[j] = 0.93 * liability[j - 1] + np.sqrt(1 - 0.93**2) * liability[j]
    return (liability > 0.5).sum(axis=1).astype(np.int8)


@pytest.fixture(scope="module")
def variants():
    sites = {
        "chromosome": pl.lit("1"),
        "base_pair_location": 1_000_000 + 1000 * pl.int_range(N_SNPS),
    }
    return made_up.variants(N_SNPS, pairs=made_up.PLAIN_PAIRS).with_columns(**sites)


@pytest.fixture(scope="module")
def study(variants, counts):
    def make(effects):
        z = np.array([*effects.values()]) @ np.corrcoef(counts)[[*effects]]
        frequency = counts.mean(axis=1) / 2
        se = (2 * 50_000 * frequency * (1 - frequency)) ** -0.5
        return variants.with_columns(
            beta=z * se,
            standard_error=se,
            effect_allele_frequency=frequency,
            p_value=2 * stats.norm.sf(np.abs(z)),
            n=50_000,
        )

    return make


@pytest.fixture(scope="module")
def panel(variants, counts, tmp_path_factory):
    write_bed(prefix := tmp_path_factory.mktemp("leads") / "panel", variants, counts)
    return prefix


def without(study, snp):
    return study.filter(pl.int_range(pl.len()) != snp)


def moved(study):
    return study.with_columns(pl.col("base_pair_location") + SHIFT)


def lost(result):
    return result.warnings.filter(code="lead_snp_lost")["message"].to_list()


def h4(result, name="coloc"):
    return result.diagnostics.filter(name=name)["statistic"].item()


FORMS = {
    "alike": lambda study: study,
    "rsIDs only": lambda study: study.drop(SITE),
    "positions only": lambda study: study.drop("rsid"),
    "another build": moved,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("whole", ["exposure", "outcome"])
def test_lead__is_named_when_the_other_study_lacks_it(study, panel, whole, form):
    studies = dict.fromkeys(("exposure", "outcome"), without(study({TAG: 9}), CAUSAL))
    studies[whole] = study({CAUSAL: 20})
    studies["outcome"] = FORMS[form](studies["outcome"])
    result = mrwald.run(**studies, cis=True, region=REGION, ld_panel=panel)
    (message,) = lost(result)
    name = (
        "1:1020000"
        if (whole, form) == ("outcome", "positions only")
        else study({0: 1})["rsid"][CAUSAL]
    )
    assert f"The {whole}'s lead SNP, {name} (z = 20.0)" in message
    assert "lead_snp_lost" in result.estimates["warnings"][0]
    assert h4(result, "coloc_susie") is None


def test_lead__is_named_when_harmonisation_drops_it(study):
    other = (
        pl.when(pl.int_range(pl.len()) == CAUSAL).then(pl.lit("GATTACA")).otherwise("other_allele")
    )
    outcome = study({TAG: 9}).with_columns(other_allele=other)
    result = mrwald.run(exposure=study({CAUSAL: 20}), outcome=outcome, cis=True)
    assert (result.exclusions["reason"].to_list(), len(lost(result))) == (["allele_mismatch"], 1)


@pytest.mark.parametrize("leading", ["exposure", "outcome"])
def test_lead__is_named_when_it_falls_in_a_chains_gap(study, tmp_path, leading):
    chain = tmp_path / "hg19ToHg38.over.chain"
    header = f"chain 1 chr1 9000000 + 0 2000000 chr1 9000000 + {SHIFT} {2_000_000 + SHIFT} 1"
    chain.write_text(f"{header}\n1019500 1000 1000\n979500\n")
    studies = dict.fromkeys(("exposure", "outcome"), study({TAG: 9})) | {
        leading: study({CAUSAL: 20})
    }
    result = mrwald.run(
        exposure=mrwald.Source(studies["exposure"].drop("rsid"), build="GRCh37"),
        outcome=mrwald.Source(moved(studies["outcome"]).drop("rsid"), build="GRCh38"),
        cis=True,
        chain=chain,
    )
    assert result.exclusions["reason"].to_list() == ["not_lifted"]
    assert f"The {leading}'s lead SNP" in lost(result)[0]


@pytest.mark.parametrize("form", FORMS)
def test_lead__is_not_sought_outside_the_region(study, panel, form):
    outcome = FORMS[form](study({CAUSAL: 9, 0: 30, 59: 30}))
    for scope in (
        {"region": "1:1012000-1040000"},
        {"exclude_region": ["1:1-1011000", "1:1041000-1060000"]},
    ):
        if form != "alike" and "region" not in scope:
            continue
        result = mrwald.run(
            exposure=study({CAUSAL: 20}), outcome=outcome, cis=True, ld_panel=panel, **scope
        )
        assert not [name for name in result.instruments.columns if name.startswith("lost_lead")]


def test_lead__stays_lost_in_a_batch_and_in_a_saved_result(study, tmp_path, no_report):
    studies = {"exposure": without(study({TAG: 9}), CAUSAL), "outcome": study({CAUSAL: 20})}
    files = {k: str(made_up.written(s, tmp_path / f"{k}.tsv")) for k, s in studies.items()}
    groups = {"A": {"region": REGION}, "B": {"region": "1:1021000-1100000"}}
    groups = {name: {"exposure": files["exposure"], **own} for name, own in groups.items()}
    plan = {"cis": True, "outcome": files["outcome"], "group": groups}
    batch = mrwald.batch(plan, out=tmp_path / "out", workers=1)
    again = mrwald.estimate(tmp_path / "out" / "instruments.tsv")
    assert lost(batch) == lost(again) == lost(mrwald.run(**files, cis=True, region=REGION))
    assert len(lost(batch)) == 1


def test_lead__without_ld_is_left_to_coloc(study, variants, counts, tmp_path):
    write_bed(tmp_path / "gap", without(variants, CAUSAL), np.delete(counts, CAUSAL, axis=0))
    studies = {"exposure": study({CAUSAL: 20}), "outcome": study({TAG: 12})}
    result = mrwald.run(**studies, cis=True, ld_panel=tmp_path / "gap")
    assert (
        "not among the SNPs with known LD"
        in result.diagnostics.filter(name="coloc_susie")["status"][0]
    )
    assert result.warnings.filter(code="distinct_causal_variants")["method"].to_list() == ["coloc"]
    assert not lost(result)


def test_coloc_susie__gives_the_verdict_and_the_figure(study, panel):
    studies = {
        "exposure": study({CAUSAL: 20, ELSEWHERE: 10}),
        "outcome": study({5: 14, ELSEWHERE: 8}),
    }
    alone = mrwald.run(**studies, cis=True)
    result = mrwald.run(**studies, cis=True, ld_panel=panel)
    assert h4(result) == h4(alone) < 0.01 < 0.99 < h4(result, "coloc_susie")
    assert "distinct_causal_variants" in made_up.codes(alone) - made_up.codes(result)
    (check,) = (c for c in assumption_checks(*views_of(result)) if "share" in c.question)
    assert (check.verdict, "they share 1" in check.evidence) == ("Probably.", True)
    shared = studies["outcome"]["rsid"][ELSEWHERE]
    legend = mrwald.plot(result, "credible_sets").axes[0].get_legend()
    labels = [f"Shared at {shared}, H4 over 0.99", "Exposure only", "Outcome only"]
    assert [text.get_text() for text in legend.get_texts()] == labels
    with pytest.raises(mrwald.InputError, match="needs credible sets"):
        mrwald.plot(alone, "credible_sets")
    details = json.loads(result.diagnostics.filter(name="coloc_susie")["details"].item())
    assert details["pairs"][0]["outcome_lead"] == shared


def test_missing_calls__leave_the_estimates_alone(study, variants, counts, tmp_path):
    twins = np.arange(N_SNPS) // 3 * 3
    columns = ["beta", "standard_error", "effect_allele_frequency", "p_value"]
    studies = {"exposure": study({21: 20, ELSEWHERE: 12}), "outcome": study({21: 7, ELSEWHERE: 3})}
    studies = {role: one.with_columns(one[columns][twins]) for role, one in studies.items()}
    found, chance = [], np.random.default_rng(0).random(counts.shape)
    for rate in (0, 0.01, 0.05):
        calls = np.where(chance < rate, -1, counts[twins]).astype(np.int8)
        write_bed(tmp_path / "p", variants, calls)
        found.append(
            mrwald.run(**studies, cis=True, ld_panel=tmp_path / "p", diagnostics=[]).estimates
        )
    for other in found[1:]:
        assert other["n_snps"].equals(found[0]["n_snps"])
        np.testing.assert_allclose(other["beta", "se"], found[0]["beta", "se"], rtol=0.05)


@pytest.mark.parametrize("unsigned", [["exposure"], ["outcome"], ["exposure", "outcome"]])
@pytest.mark.parametrize("alleles", [[], ["effect_allele", "other_allele"]])
def test_coloc__alone_runs_from_p_values_frequencies_and_n(study, panel, unsigned, alleles):
    studies = {"exposure": study({CAUSAL: 20}), "outcome": study({CAUSAL: -3.6})}
    wanted = h4(mrwald.run(**studies, cis=True))
    for role in unsigned:
        studies[role] = studies[role].select(
            "rsid", *alleles, "p_value", "n", maf="effect_allele_frequency"
        )
    result = mrwald.run(**studies, cis=True, ld_panel=panel)
    for one in (result, mrwald.estimate(result.instruments, ld_panel=panel)):
        assert 0.5 < h4(one) == pytest.approx(wanted)
        assert one.estimates["status"].str.contains("needs effects with their signs").all()
    with pytest.raises(mrwald.InputError, match="found no"):
        mrwald.run(**studies)
