"""One panel gives the same variants and LD in every format."""

import os
import pickle
import re
import sys
from unittest import mock

import numpy as np
import pgenlib
import polars as pl
import pytest
import zstandard

import mrwald
from mrwald.ld.panels.panel import LDPanel, as_variants, look_up
from mrwald.ld.panels.records import frequencies, standardised
from mrwald.ld.panels.vcf import Vcf
from mrwald.ld.sources import LDSources
from mrwald_methods.selectors import ld_clump
from tests.mr_plugins.selectors.builders import (
    candidates,
    linked_genotypes,
    write_panel,
    write_pgen,
    write_vcf,
)
from tests.shared_data import shared

RNG = np.random.default_rng(4)
SITES = [(chromosome, 4000 * step) for chromosome in ("1", "2", "X") for step in range(1, 21)]
VARIANTS = [(f"rs{i}", *site, "A", "G") for i, site in enumerate(SITES)]
GENOTYPES = linked_genotypes(RNG, len(VARIANTS), 45, missing=0.05)
MALE = range(0, 45, 2)
STUDY = candidates(*((*variant, 10.0 ** -RNG.integers(8, 40)) for variant in VARIANTS))


def by_chromosome(write, name):
    def write_each(folder):
        for chromosome in ("1", "2", "X"):
            rows = [i for i, (site, _) in enumerate(SITES) if site == chromosome]
            path = folder / name.replace("{chr}", chromosome)
            write(path, [VARIANTS[i] for i in rows], GENOTYPES[rows], male=MALE)
        return folder / name

    return write_each


def whole(write, name, **options):
    return lambda folder: write(folder / name, VARIANTS, GENOTYPES, male=MALE, **options)


def with_packed_pvar(folder):
    pvar = whole(write_pgen, "p")(folder).with_suffix(".pvar")
    pvar.with_suffix(".pvar.zst").write_bytes(zstandard.compress(pvar.read_bytes()))
    pvar.unlink()
    return folder / "p"


FORMS = {
    "pgen": whole(write_pgen, "p"),
    "pvar.zst": with_packed_pvar,
    "vcf": whole(write_vcf, "p.vcf"),
    "vcf with depths": whole(write_vcf, "p.vcf", fields="GT:DP"),
    "indexed vcf": whole(write_vcf, "p.vcf.gz"),
    "bcf": whole(write_vcf, "p.bcf"),
    "bed by chromosome": by_chromosome(write_panel, "p_chr{chr}"),
    "pgen by chromosome": by_chromosome(write_pgen, "p{chr}.pgen"),
    "vcf by chromosome": by_chromosome(write_vcf, "p{chr}.vcf.gz"),
}


def correlations(panel, variants):
    scaled = standardised(panel.genotypes(panel.locate(variants).variants))
    return scaled @ scaled.T


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("known_by", ["both", "rsid", "position", "another build"])
def test_panel__gives_the_same_clumps_and_ld_in_every_form(tmp_path, form, known_by):
    bed, other = whole(write_panel, "bed")(tmp_path), FORMS[form](tmp_path)
    changes = {
        "rsid": pl.lit(None, pl.Int64).alias("base_pair_location"),
        "position": pl.lit(None, pl.String).alias("rsid"),
        "another build": pl.col("base_pair_location") + 10**6,
    }
    study = STUDY.with_columns(changes.get(known_by, "rsid"))
    expected, found = (ld_clump(study, panel=path, r2=0.1) for path in (bed, other))
    assert 0 < expected.reasons.null_count() < len(study)
    assert found.details.to_list() == expected.details.to_list()
    carried = pickle.loads(pickle.dumps(LDPanel(other)))
    np.testing.assert_allclose(correlations(carried, study), correlations(LDPanel(bed), study))


@pytest.mark.parametrize("form", FORMS)
def test_look_up__takes_spans_with_both_their_ends(tmp_path, form):
    spans = [("2", 8000, 16000), ("2", 12000, 12000), ("X", 79999, 10**9), ("3", 1, 10**9)]
    found = look_up(LDPanel(FORMS[form](tmp_path)), spans=spans)
    assert sorted(found["id"]) == ["rs21", "rs22", "rs23", "rs59"]


@pytest.mark.parametrize("ending", [".pgen", ".vcf.gz"])
@pytest.mark.parametrize("ancestry", ["EUR", "EAS"])
def test_panel__reads_what_plink2_converted(ancestry, ending):
    bed = LDPanel(shared("ld", "three-ancestries") / ancestry)
    other = LDPanel(shared("reference", "proxies") / f"{ancestry}{ending}")
    variants = as_variants(look_up(bed, spans=[("1", 1, 10**9)]))
    assert variants.height > 100
    np.testing.assert_allclose(correlations(other, variants), correlations(bed, variants))


def test_standardised__gives_the_correlation_of_the_founders_counts(tmp_path):
    counts = linked_genotypes(np.random.default_rng(1), 20, 70)
    panel = LDPanel(write_panel(tmp_path / "p", VARIANTS[:20], counts, children=(68, 69)))
    np.testing.assert_allclose(correlations(panel, STUDY[:20]), np.corrcoef(counts[:, :68]))


@pytest.mark.parametrize("form", ["vcf", "pgen"])
def test_panel__counts_each_alt_allele_of_a_site_against_the_rest(tmp_path, form):
    calls = np.array([[0, 1], [2, 2], [1, 2], [0, 0], [0, 2]], np.int32)
    site, nothing = [("rs1", "1", 100, "C,T", "A")], [[0] * 5]
    if form == "vcf":
        path = write_vcf(tmp_path / "p.vcf", site, nothing)
        cells = "\t".join(f"{first}|{second}" for first, second in calls)
        path.write_text(path.read_text().replace("\t".join(["1/1"] * 5), cells))
    else:
        path = write_pgen(tmp_path / "p", site, nothing)
        with pgenlib.PgenWriter(bytes(path), 5, variant_ct=1, allele_ct_limit=3) as writer:
            writer.append_alleles(calls.ravel(), allele_ct=3)
    panel = LDPanel(path)
    found = panel.locate(candidates(*(("rs1", "1", 100, alt, "A", 0.1) for alt in "CT"))).variants
    assert 1 - frequencies(panel.genotypes(found)) == pytest.approx([0.2, 0.4])


def test_panel__names_a_chromosome_that_has_no_file(tmp_path):
    panel = FORMS["bed by chromosome"](tmp_path)
    for file in tmp_path.glob("p_chr2.*"):
        file.unlink()
    selection = ld_clump(STUDY, panel=panel)
    assert set(selection.details[20:40]) == {"the panel has no variant on chromosome 2"}
    assert "has no variant on chromosome 2" in selection.warnings[0].message


def test_panel__names_the_one_missing_file_of_a_chromosome(tmp_path):
    panel = FORMS["bed by chromosome"](tmp_path)
    (tmp_path / "p_chr2.bed").unlink()
    with pytest.raises(mrwald.InputError, match=r"lacks \S*p_chr2\.bed"):
        LDPanel(panel)


def test_panel__ignores_an_index_that_is_older_than_its_vcf(tmp_path):
    path = FORMS["indexed vcf"](tmp_path)
    (index := tmp_path / "p.vcf.gz.tbi").write_bytes(b"stale")
    os.utime(index, (0, 0))
    assert LDPanel(path).locate(STUDY).variants["reason"].is_null().all()


@pytest.mark.parametrize(
    ("form", "name", "change", "message"),
    [
        ("vcf", "p.vcf", lambda data: data[:-9], "does not have 45 genotypes"),
        ("vcf", "p.vcf", lambda data: data.replace(b"#CHROM", b"CHROM"), "no #CHROM line"),
        ("vcf", "p.vcf", lambda data: data.replace(b"\tGT\t", b"\tDS\t"), "no GT field"),
        ("vcf", "p.vcf", lambda data: data.replace(b"\t4000\t", b"\tx\t"), "cannot be used"),
        ("vcf", "p.vcf", lambda data: data.replace(b"0/0", b"A/A"), "cannot be used"),
        ("vcf", "p.vcf", lambda data: data[: data.index(b"\ts1")], "summary statistics"),
        ("indexed vcf", "p.vcf.gz", lambda data: data[:-28], "end-of-file marker is missing"),
        ("bcf", "p.bcf", lambda data: data[:-28], "p.bcf cannot be used.*truncated"),
        ("bcf", "p.bcf", lambda data: b"text", "cannot be used"),
        ("pgen", "p.pgen", lambda data: data[:-9], "p.pgen cannot be used"),
        ("pgen", "p.pvar", lambda data: data[: data.rindex(b"X\t")], "p.pgen cannot be used"),
        ("pgen", "p.pvar", lambda data: data.replace(b"ALT", b"A1"), "does not name"),
        ("pgen", "p.psam", lambda data: data + b"extra\t1\n", "p.pgen cannot be used"),
    ],
)
def test_panel__says_what_is_damaged(tmp_path, capfd, form, name, change, message):
    panel = FORMS[form](tmp_path)
    (tmp_path / name).write_bytes(change((tmp_path / name).read_bytes()))
    with pytest.raises(mrwald.InputError, match=message):
        ld_clump(STUDY, panel=panel)
    assert capfd.readouterr().err == ""


def test_panel__says_what_to_install_for_plink2_files(tmp_path, monkeypatch):
    panel = FORMS["pgen"](tmp_path)
    monkeypatch.setitem(sys.modules, "pgenlib", None)
    with pytest.raises(mrwald.InputError, match="pip install pgenlib"):
        LDPanel(panel)


def renamed(write, name, spelling):
    variants = [(spelling.format(rsid, site[1]), *site) for rsid, *site in VARIANTS]
    return lambda folder: write(folder / name, variants, GENOTYPES, male=MALE)


@pytest.mark.parametrize(("write", "name"), [(write_panel, "p"), (write_vcf, "p.vcf.gz")])
@pytest.mark.parametrize("spelling", ["{}:{}:A:G", "rs9{1};{0}", "{}_A_G"])
def test_panel__finds_an_rsid_within_a_longer_id(tmp_path, write, name, spelling):
    study = STUDY.with_columns(chromosome=pl.lit(None, pl.String))
    expected = ld_clump(study, panel=whole(write_panel, "bed")(tmp_path), r2=0.1)
    found = ld_clump(study, panel=renamed(write, name, spelling)(tmp_path), r2=0.1)
    assert found.details.to_list() == expected.details.to_list()


@pytest.mark.parametrize("write", [write_panel, write_pgen])
def test_panel__gives_from_its_index_what_a_scan_gives_and_pickles_without_it(tmp_path, write):
    path = renamed(write, "p", "{};rs7{}")(tmp_path)
    asked = [
        {"rsids": pl.Series(["rs3", "rs78000", "rs44", "rs1234", None])},
        {"sites": STUDY[5:50:7], "spans": [("X", 1, 9000), ("X", 8000, 12000), ("2", 9, 1)]},
        {"spans": [("9", 1, 10**9)]},
    ]
    scanned = [look_up(LDPanel(path), **keys) for keys in asked]
    assert scanned[0]["id"].to_list() == ["rs78000", "rs3", "rs78000", "rs78000", "rs44"]
    first, second = (LDSources.open({"": path}, {}) for _ in range(2))
    size, opened = len(pickle.dumps(first)), {}
    for sources in (first, second):
        sources.share(opened)
    for keys in asked:
        look_up(first.panels[""], **keys)
    assert len(pickle.dumps(first)) < size + 100
    for listing in (".bim", ".pvar"):
        path.with_suffix(listing).unlink(missing_ok=True)
    for keys, expected in zip(asked, scanned, strict=True):
        assert look_up(second.panels[""], **keys).equals(expected)


def test_vcf__finds_genotypes_that_another_process_located(tmp_path):
    panel = LDPanel(FORMS["vcf"](tmp_path))
    found = panel.locate(STUDY).variants
    carried = pickle.loads(pickle.dumps(panel))
    assert frequencies(carried.genotypes(found)) == pytest.approx(
        frequencies(panel.genotypes(found))
    )


def test_vcf__without_ids_is_read_through_its_index(tmp_path):
    panel = LDPanel(renamed(write_vcf, "p.vcf.gz", ".")(tmp_path))
    panel.locate(STUDY[:1])
    with mock.patch.object(Vcf, "_lines", side_effect=AssertionError("scanned")):
        assert panel.locate(STUDY).variants["reason"].is_null().all()


def test_vcf__with_an_index_is_scanned_where_there_is_no_pysam(tmp_path, monkeypatch):
    path = FORMS["indexed vcf"](tmp_path)
    monkeypatch.setitem(sys.modules, "pysam", None)
    assert LDPanel(path).locate(STUDY).variants["reason"].is_null().all()


@pytest.mark.parametrize(("write", "name"), [(write_panel, "p"), (write_vcf, "p.vcf.gz")])
@pytest.mark.parametrize("first", [0, 39, 40])
def test_panel__without_x_is_not_blamed_on_its_build_or_density(tmp_path, write, name, first):
    path = write(tmp_path / name, VARIANTS[:40], GENOTYPES[:40])
    study = STUDY[first:].with_columns(rsid=pl.lit(None, pl.String))
    selection = ld_clump(study, panel=path)
    assert (selection.reasons == "not_in_ld_panel").sum() == 20
    (warning,) = selection.warnings
    assert "no variant on chromosome X" in warning.message
    assert not re.search("build|denser", warning.message)


@pytest.mark.parametrize(
    ("lost", "severity"), [([1], "note"), ([0], "warning"), (range(1, 20), "warning")]
)
def test_panel__that_lacks_a_lesser_hit_brings_only_a_note(tmp_path, lost, severity):
    study = STUDY.with_columns(neg_log_10_p_value=100.0 - pl.int_range(pl.len()))
    held = [at for at in range(len(VARIANTS)) if at not in lost]
    path = write_panel(tmp_path / "p", [VARIANTS[at] for at in held], GENOTYPES[held])
    (notice,) = ld_clump(study, panel=path, kb=1).warnings
    assert notice.severity == severity
