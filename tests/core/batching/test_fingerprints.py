"""Whatever can change a result makes a batch redo it."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import mrwald
from mrwald.demonstration import write_region
from mrwald.settings.declarations import SETTINGS
from tests import made_up
from tests.registering import plugins_with

QUICK = {"methods": ["ivw", "wald_ratio"], "diagnostics": []}
STUDIES = {
    "exposure": {"a": "protein_eur.tsv", "b": "protein_afr.tsv"},
    "outcome": "chd_afr.tsv",
}
TARGETED = {**STUDIES, "exposure": "protein_eur.tsv", "target_exposure": "protein_afr.tsv"}
# Plans, each with the changes that it can take and the files that it reads.
CASES = {
    "plain": (
        TARGETED,
        {
            "p_threshold": 1e-4,
            "region": "1:1-9000000",
            "exclude_region": "mhc",
            "clump_kb": 5,
            "no_clump": True,
            "selectors": ["steiger_filter"],
            "palindromes": "drop",
            "shared_samples": 10,
            "overlap_correlation": 0.1,
            "outcome_correlation": 0.1,
            "methods": ["egger"],
            "primary": "egger",
            "diagnostics": ["cochran_q"],
            "options": {"ivw.model": "fixed"},
            "seed": 2,
            "trait": "protein",
            "unit": "SD",
            "per": 2,
            "exclude_snps": "rs9100000001",
            "ld_scores": "a.l2.ldscore",
        },
        ["protein_eur.tsv", "protein_afr.tsv", "chd_afr.tsv", "chd_afr.tsv-meta.yaml"],
    ),
    "traits": ({**STUDIES, "methods": None}, {"multivariable": True}, []),
    "correlated traits": (
        {
            **STUDIES,
            "methods": None,
            "no_clump": True,
            "multivariable": True,
            "trait_correlations": "r.tsv",
        },
        {"trait_correlations": None},
        ["r.tsv"],
    ),
    "scores": ({**TARGETED, "ld_scores": "a.l2.ldscore"}, {}, ["a.l2.ldscore"]),
    "list": (
        {**TARGETED, "snps": "snps.txt", "exclude_snps": "out.txt", "chain": "a.chain"},
        {"snps": ["rs9100000001"], "selected_on": "independent", "chain": "b.chain"},
        ["out.txt", "a.chain"],
    ),
    "gene": (
        {**TARGETED, "gene": "TARGET1", "annotation": "genes.gtf", "ld_panel": "EUR.bed"},
        {
            "gene": "TARGET2",
            "annotation": "copy.gtf",
            "flank_kb": 50,
            "ld_panel": "AFR",
            "clump_r2": 0.01,
            "cis": True,
            "proxies": True,
        },
        ["genes.gtf", "EUR.bed", "EUR.bim", "EUR.fam"],
    ),
    "proxies": ({**TARGETED, "ld_panel": "AFR", "proxies": True}, {"proxy_r2": 0.9}, ["AFR.bim"]),
    "matrix": (
        {**TARGETED, "cis": True, "region": "1:1-9000000", "ld_matrix": "ld.tsv", "no_clump": True},
        {"ld_matrix": "copy.tsv"},
        ["ld.tsv"],
    ),
}


class RedoneError(Exception):
    pass


@pytest.fixture
def is_redone(tmp_path, monkeypatch, plugins):
    """Says whether a plan's batch sets to work, and spares the time that the work would take."""

    def stop(*_):
        raise RedoneError

    def ask(plan, plugins=plugins):
        with monkeypatch.context() as patch:
            patch.setattr("mrwald.batching.schedule.read_candidates", stop)
            try:
                batch(plan, plugins)
            except RedoneError:
                return True
        return False

    monkeypatch.chdir(tmp_path)
    return ask


def batch(plan, plugins):
    return mrwald.batch({**QUICK, **plan}, out="out", workers=1, plugins=plugins)


def write_files():
    write_region(Path(), n_snps=20)
    rsids = pl.read_csv("chd_afr.tsv", separator="\t")["rsid"]
    Path("snps.txt").write_text("\n".join(rsids))
    Path("out.txt").write_text(rsids[0])
    Path("r.tsv").write_text("\ta\tb\na\t1\t0.1\nb\t0.1\t1\n")
    scores = (f"1\t{rsid}\t{n + 1}\t{n + 1}\n" for n, rsid in enumerate(rsids))
    Path("a.l2.ldscore").write_text("CHR\tSNP\tBP\tL2\n" + "".join(scores))
    genes = Path("genes.gtf").read_text()
    genes += genes.splitlines()[-1].replace("TARGET1", "TARGET2").replace("UP_1", "UP_2")
    matrix = pl.DataFrame(np.eye(len(rsids)), list(rsids)).insert_column(0, rsids)
    for gtf, table, chain in (
        ("genes.gtf", "ld.tsv", "a.chain"),
        ("copy.gtf", "copy.tsv", "b.chain"),
    ):
        Path(gtf).write_text(genes)
        matrix.write_csv(table, separator="\t")
        Path(chain).write_text(
            "chain 1 1 249250621 + 0 9000000 1 248956422 + 0 9000000 1\n9000000\n"
        )


def two_studies():
    studies = made_up.studies(5)
    return {k: made_up.written(studies[k], Path(f"{k}.tsv")) for k in ("exposure", "outcome")}


def test_cases__change_every_declared_setting():
    assert {name for _, changes, _ in CASES.values() for name in changes} == set(SETTINGS)


@pytest.mark.parametrize("case", CASES)
def test_each_setting_and_file__changed_in_turn_redoes_the_batch(is_redone, plugins, case):
    plan, changes, files = CASES[case]
    write_files()
    batch(plan, plugins)
    assert [name for name, value in changes.items() if not is_redone({**plan, name: value})] == []
    assert not is_redone(plan)
    for file in map(Path, files):
        # The hardest change to see: the same size, and the time of modification put back.
        before = file.stat()
        file.write_bytes(file.read_bytes())
        os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert is_redone(plan), file
        if file.name != files[-1]:
            batch(plan, plugins)


def test_corrected_dialect__changes_the_sign(is_redone):
    plan = two_studies()
    outcome = pl.read_csv("outcome.tsv", separator="\t").drop("effect_allele_frequency")
    made_up.written(outcome.rename({"effect_allele": "x", "other_allele": "y"}), plan["outcome"])
    wrong = mrwald.Dialect(
        name="ours", header="rsid x y ...", columns={"effect_allele": "y", "other_allele": "x"}
    )
    right = replace(wrong, columns={"effect_allele": "x", "other_allele": "y"})
    before, after = (batch(plan, plugins_with(d)).estimates["beta"][0] for d in (wrong, right))
    assert after == pytest.approx(-before)
    assert after > 0


@mrwald.selector(files=lambda options: [Path("declared.txt").absolute()])
def keeps_all(candidates, *, lists: Path):
    return mrwald.Selection([None] * candidates.height)


def test_files_of_plugins__are_covered_whether_declared_or_options(is_redone):
    Path("lists").mkdir()
    plugins = plugins_with(keeps_all)
    plan = {**two_studies(), "selectors": "keeps_all", "options": {"keeps_all.lists": "lists"}}
    Path("declared.txt").touch()
    for file in ("declared.txt", "lists/new.txt"):
        batch(plan, plugins)
        assert not is_redone(plan, plugins)
        Path(file).write_text("changed")
        assert is_redone(plan, plugins)


def test_plugin_with_no_source_file__is_never_reused(is_redone):
    cell = "import mrwald\nmine = mrwald.estimator('mine')(lambda data: mrwald.Estimate(1, 1))"
    exec(cell, names := {"__name__": "__main__"})
    plan, plugins = {**two_studies(), "methods": ["mine"]}, plugins_with(names["mine"])
    batch(plan, plugins)
    assert is_redone(plan, plugins)


@pytest.mark.parametrize("name", ["db://chd", "ieu-a-7"])
def test_study_with_no_file__is_never_taken_as_unchanged(is_redone, name):
    frame = made_up.studies(5)["outcome"]

    @mrwald.reader(accepts=lambda source: str(source) == name, beyond_files=True)
    def database(source):
        return mrwald.Study(scan=lambda query: [frame], columns={n: n for n in frame.columns})

    plan, plugins = {**two_studies(), "outcome": name}, plugins_with(database)
    assert batch(plan, plugins).estimates["status"][0] == "ok"
    assert is_redone(plan, plugins)
