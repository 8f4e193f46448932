import gzip
from unittest import mock

import pytest

import mrwald
from mrwald.reading.side_files import SideFile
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
    "old_mac.bed": "\ufeffchr2\t0\t9\tOTHER\t0\t+\rchr1\t4999\t7000\tABC1\tENSG00000000001\r",
    "from_r.bed": "1\t4999\t6e+03\tABC1\tENSG00000000001\n1\t6,500\t7e3\tABC1\tENSG00000000001\n",
    "by_id.gene.loc": "ENSG00000000001\t1\t5000\t7000\t+\tABC1\n",
    "biomart.csv": "ID,Gene start (bp),Gene end (bp),Chromosome/scaffold name,Gene name\n"
    "ENSG00000000001,5000,7000,1,ABC1\n",
    "ucsc.txt": "#name\tchrom\tstrand\ttxStart\ttxEnd\tname2\n"
    "ENSG00000000001.3\tchr1\t+\t4999\t7000\tABC1\n",
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("gene", ["abc1", "ENSG00000000001.2"])
def test_gene_region__is_the_gene_and_its_flanks(tmp_path, name, gene):
    (path := tmp_path / f"{name}.gz").write_bytes(gzip.compress(FILES[name].encode()))
    assert gene_region(gene, path, 0).span == ("1", 5000, 7000)
    assert gene_region(gene, path, 5.5).span == ("1", 1, 12500)
    assert {"ABC1", "ENSG00000000001"} == set(gene_region(gene, path, 0).aliases)


def test_gene_region__does_not_take_a_small_gene_number_for_a_chromosome(tmp_path):
    (path := tmp_path / "a.loc").write_text("19\t9\t5000\t7000\t-\tABC1\n2\t12\t80\t90\t+\tA2M\n")
    assert gene_region("ABC1", path, 0).span == gene_region("19", path, 0).span == ("9", 5000, 7000)


def test_gene_region__keeps_two_genes_of_one_name_apart(tmp_path):
    near = gtf("1", "gene", 8000, 8100, "ABC1", "ENSG00000000002.1")
    (path := tmp_path / "a.gtf").write_text(FILES["gencode.gtf"] + near)
    with pytest.raises(mrwald.InputError, match=r"2 sites, such as ENSG00000000001 \(1:5000-7000"):
        gene_region("ABC1", path, 0)
    assert gene_region("ENSG00000000002", path, 0).span == ("1", 8000, 8100)


def test_gene_region__reads_a_long_file_once_for_all_its_genes(tmp_path):
    lines = (
        gtf("1", kind, at, at + 5, f"G{at}", f"E{at}")
        for at in range(1, 200)
        for kind in ("gene", "exon")
    )
    (path := tmp_path / "a.gtf").write_text("".join(lines))
    gene_region("G1", path, 0)
    with mock.patch.object(SideFile, "blocks", side_effect=AssertionError("read again")):
        assert [gene_region(f"G{at}", path, 0).last for at in (2, 199)] == [7, 204]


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
        (b"1\t0\t9\tABC1\n1\t800000\t800009\tABC1\n", "at 2 sites"),
        (b"1\t0\t9\tABC1\t0\t+\n1\t50\t60\tABC1\t0\t-\n", "at 2 sites"),
        (b"1\t5\t99999999999999999999\tABC1\n", "line 1 ends .* past any chromosome's end"),
        (b"1\t0\t9\tABC1\n1\t20\tNA\tABC1\n", "line 2 has no start and end"),
        (b"1\t20\tNA\tABC1\n1\t0\t9\tABC1\n", "line 1 has no start and end"),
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
