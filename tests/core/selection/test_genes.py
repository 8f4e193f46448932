import gzip

import pytest

import mrwald
from mrwald.selection.genes import gene_region
from mrwald.selection.regions import Region, parse_region


def gtf(chromosome, kind, first, last, name, identifier="ENSG00000000001.7"):
    attributes = f'gene_id "{identifier}"; gene_type "x"; gene_name "{name}";'
    return f"{chromosome}\tx\t{kind}\t{first}\t{last}\t.\t+\t.\t{attributes}\n"


OTHERS = gtf("chr1", "gene", 1, 90, "ABC1-AS1", "E2") + gtf("chr2", "gene", 1, 90, "ABC12", "E3")
FILES = {
    "gencode.gtf": OTHERS
    + gtf("chr1", "gene", 5000, 7000, "ABC1")
    + gtf("chr1", "exon", 5000, 5100, "ABC1"),
    "exons.gtf": gtf("1", "exon", 6000, 7000, "ABC1") + gtf("1", "exon", 5000, 5100, "ABC1"),
    "patched.gtf": gtf("1", "gene", 5000, 7000, "ABC1") + gtf("HG1_PATCH", "gene", 1, 9, "ABC1"),
    "genes.gff3": "##gff-version 3\n"
    "1\tx\tgene\t5000\t7000\t.\t+\t.\tID=g;Name=ABC1;gene_id=ENSG00000000001",
    "genes.bed": "track name=genes\r\nchr1\t4999\t7000\tENSG00000000001\t0\t+\tABC1\r\n",
    "spaced.bed": "1 4999 7000 ABC1 ENSG00000000001\n",
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("gene", ["abc1", "ENSG00000000001.2"])
def test_gene_region__is_the_gene_and_its_flanks(tmp_path, name, gene):
    (path := tmp_path / f"{name}.gz").write_bytes(gzip.compress(FILES[name].encode()))
    assert gene_region(gene, path, 0).span == ("1", 5000, 7000)
    assert gene_region(gene, path, 5.5).span == ("1", 1, 12500)


@pytest.mark.parametrize(
    ("name", "header", "build"),
    [
        ("a.gtf", "#!genome-build GRCh38.p14", "GRCh38"),
        ("a.hg38.gtf", "##description: genome (GRCh38), mapped to GRCh37 with backmap", "GRCh37"),
        ("gencode.v44lift37.gtf", "", "GRCh37"),
        ("genes_hg19.gtf", "", "GRCh37"),
        ("genes.gtf", "", None),
    ],
)
def test_gene_region__takes_the_build_from_the_header_or_else_the_name(
    tmp_path, name, header, build
):
    (tmp_path / name).write_text(f"{header}\n{FILES['gencode.gtf']}")
    assert gene_region("ABC1", tmp_path / name, 0).build == build


def test_gene_region__puts_a_pseudoautosomal_gene_on_x(tmp_path):
    (path := tmp_path / "a.bed").write_text("chrY\t0\t9\tSHOX\nchrX\t0\t9\tSHOX\n")
    assert gene_region("SHOX", path, 0).chromosome == "X"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"1\t0\t9\tABC2\n", "no gene named ABC1. Did you mean ABC2"),
        (b"1\t0\t9\tABC1\n1\t5000000\t5000009\tABC1\n", "at 2 sites"),
        (b"NC_000001.11\t0\t9\tABC1\n", "on no chromosome named"),
        (b"1\t0\t9\n", "not a GTF file"),
        (b"", "not a GTF file"),
        (gzip.compress(b"1\t0\t9\tABC1\n", mtime=0)[:-6], "truncated or corrupt"),
    ],
)
def test_gene_region__says_why_there_is_none(tmp_path, content, message):
    (tmp_path / "genes").write_bytes(content)
    with pytest.raises(mrwald.InputError, match=message):
        gene_region("ABC1", tmp_path / "genes", 0)


@pytest.mark.parametrize(
    ("text", "region"),
    [
        ("chr1:1,000-2,000", Region("1", 1000, 2000)),
        ("23: 0 - 5", Region("X", 1, 5)),
        ("hg19:chr2:5-5", Region("2", 5, 5, build="GRCh37")),
    ],
)
def test_parse_region__reads_the_usual_spellings(text, region):
    assert parse_region(text, "--region") == region


@pytest.mark.parametrize(
    ("text", "message"),
    [("PCSK9", "--gene"), ("1:9-5", "ends before"), ("30:1-5", "1 to 22"), ("hg1:1:1-5", "build")],
)
def test_parse_region__says_what_is_wrong(text, message):
    with pytest.raises(mrwald.InputError, match=message):
        parse_region(text, "--region")
