import gzip
import math
import os
import subprocess
import sys

import numpy as np
import polars as pl
import pysam
import pytest
from polars.testing import assert_frame_equal

from mrwald import InputError, Query, Source
from mrwald.reading.opening import fetch, open_study
from mrwald_io.vcf import reader
from tests.core.reading.made_up import made_up_study
from tests.io_adapters.vcf.writers import header, pack, write_vcf
from tests.shared_data import shared

SAMPLES = [
    "ebi-a-GCST005647.vcf",
    "ieu-a-2.vcf.gz",
    "ieu-b-38.vcf.gz",
    "merged-three-traits.vcf.gz",
    "spec-v1.2-two-traits.vcf",
    "ukb-b-13008.vcf.gz",
    "ukb-b-13330.vcf.gz",
]
ROW = "1 100 rs1 A G . PASS . ES:SE 0.1:0.2"


@pytest.fixture
def vcf(tmp_path):
    """Write rows whose columns are separated by blanks."""

    def write(*rows, traits=("t",), packing="plain", **about):
        body = "".join(row.replace(" ", "\t") + "\n" for row in rows)
        return pack(header(traits, **about) + body, tmp_path / "study.vcf", packing)

    return write


@pytest.fixture
def opened(plugins):
    return lambda path, **stated: open_study(Source(path, **stated), plugins)


@pytest.fixture
def scanned(plugins):
    def scan(path, query=None, **stated):
        source = Source(path, **stated)
        return fetch(source, open_study(source, plugins), query or Query())

    return scan


@pytest.mark.parametrize("name", SAMPLES)
def test_gwas_vcf__matches_the_expected_values(scanned, opened, name):
    table = pl.read_csv(shared("formats", "expected.tsv"), separator="\t", infer_schema=False)
    cases = table.filter(file=f"gwas-vcf/{name}").to_dicts()
    path = shared("formats", "gwas-vcf", name)
    assert cases
    assert opened(path).build == "GRCh37"
    for case in cases:
        rows, notices = scanned(path, trait=case["trait"])
        assert (len(rows), notices) == (int(case["n_rows"]), [])
        texts = [case[key] for key in ("rsid", "chromosome", "effect_allele", "other_allele")]
        numbers = [case[key] for key in ("position", "beta", "se", "eaf", "neg_log10_p")]
        rsid, chromosome, position, effect, other, *values, _, problem = rows.row(
            int(case["row"]) - 1
        )
        assert [rsid, chromosome, effect, other, problem] == [*texts, None]
        assert [position, *values] == [None if text == "NA" else float(text) for text in numbers]


@pytest.mark.parametrize("name", SAMPLES)
def test_gwas_vcf__agrees_with_htslib_on_every_row(tmp_path, scanned, name):
    path = shared("formats", "gwas-vcf", name)
    # pysam cannot open gzip that is not bgzip.
    unpack = gzip.decompress if name.endswith(".gz") else bytes
    (plain := tmp_path / "plain.vcf").write_bytes(unpack(path.read_bytes()))
    with pysam.VariantFile(plain) as file:
        traits, records = list(file.header.samples), list(file)
    for trait in traits:
        rows, _ = scanned(path, trait=trait)
        for row, record in zip(rows.rows(), records, strict=True):
            assert row[1:5] == (record.chrom, record.pos, *record.alts, record.ref)
            values = [
                record.samples[trait].get(key, (None,))[0] for key in ("ES", "SE", "AF", "LP")
            ]
            assert [value and np.float32(value) for value in row[5:9]] == values


def test_gwas_vcf__warns_only_of_the_sample_whose_af_is_refs(opened):
    doubted = [name for name in SAMPLES if opened(shared("formats", "gwas-vcf", name)).warnings]
    assert doubted == ["ieu-a-2.vcf.gz"]


@pytest.mark.parametrize("version", ["1.0", "1.2"])
@pytest.mark.parametrize("packing", ["plain", "gzip", "tabix", "bcf"])
def test_gwas_vcf__returns_what_was_written(tmp_path, scanned, version, packing):
    study = made_up_study(2500)
    rows, notices = scanned(write_vcf(study, tmp_path / "x", version=version, packing=packing))
    assert_frame_equal(rows.drop("problem"), study, rel_tol=1e-5)
    assert (rows["problem"].count(), notices) == (0, [])


@pytest.mark.parametrize("packing", ["plain", "bcf"])
def test_gwas_vcf__follows_each_rows_format(vcf, scanned, packing):
    rows, _ = scanned(
        vcf(
            "1 1 rs1 A G . PASS AF=0.9 ES:SE:LP:AF 0.5:0.25:3:0.125",
            "1 2 rs2 A G . PASS AF=0.9 AF:LP:SE:ES:SS 0.25:4:0.5:-1:10.5",
            "1 3 rs3 A G . PASS AF=0.9 ES:SE:LP:AF 0:0.25",
            "1 4 rs4 A C,T . PASS . ES:SE:LP:AF:SS 1,-2:3,4:5,6:.,0.5:7",
            "1 5 rs5 A G . PASS . ES:EZ:LP -1:-4:2",
            "1 6 rs6 A G . PASS . SE:EZ:LP 0.5:-4:2",
            packing=packing,
        )
    )
    assert rows.drop("chromosome", "base_pair_location", "other_allele").rows() == [
        ("rs1", "G", 0.5, 0.25, 0.125, 3, None, None),
        ("rs2", "G", -1, 0.5, 0.25, 4, 10.5, None),
        ("rs3", "G", 0, 0.25, None, pytest.approx(0), None, None),
        ("rs4", "C", 1, 3, None, 5, 7, None),
        ("rs4", "T", -2, 4, 0.5, 6, 7, None),
        ("rs5", "G", -1, 0.25, None, 2, None, None),
        ("rs6", "G", -2, 0.5, None, 2, None, None),
    ]


@pytest.mark.parametrize(
    ("name", "info", "study_id", "expected"),
    [
        ("rs1", "RSID=rs2", "rs3", "rs1"),
        (".", "AF=1;RSID=rs2", "rs3", "rs2"),
        ("1:100", "OLD_RSID=rs2", "RS3", "rs3"),
        ("rs1;rs3", ".", "rs3", "rs3,rs1"),
        ("x;rs1;rs3", ".", ".", "rs1,rs3"),
        ("1:100", ".", "1:100", None),
        (".", ".", ".", None),
    ],
)
def test_gwas_vcf__finds_the_rsid(vcf, scanned, name, info, study_id, expected):
    rows, _ = scanned(vcf(f"1 100 {name} A G . PASS {info} ES:SE:ID 1:1:{study_id}"))
    assert rows.select("rsid", "problem").row(0) == (expected, None)


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("G . PASS . ES:SE .:.", "no effect estimate for this trait"),
        ("G . PASS . ES:SE .:1", "no effect size"),
        ("G . PASS . ES:SE 1", "no standard error"),
        ("G . PASS . ES:SE:LP 0:0:-0", "standard error is not positive"),
        ("G . PASS . ES:SE 1:1.17549e-38", "standard error underflowed"),
        ("G . PASS . ID:ES:SE 1:100:0.1:0.2", "more values than FORMAT has keys"),
        ("G,T . PASS . ES:SE 1:1", "not one value for each ALT allele"),
        (". . PASS . ES:SE 1:1", "no ALT allele"),
        ("G . IFFY . ES:SE 1:1", "failed the filter IFFY"),
        ("G . PASS AF=0.1;SwappedAlleles ES:SE 1:1", "liftover swapped the alleles"),
    ],
)
def test_gwas_vcf__says_why_a_row_is_unusable(vcf, scanned, row, problem):
    rows, _ = scanned(vcf(f"1 100 rs1 A {row}"))
    assert set(rows["problem"]) == {problem}


def test_gwas_vcf__counts_unparseable_values(vcf, scanned):
    values = ["0,1:1:1:0.5", "x:1:-3:1.5", "1:1:.:."]
    rows, (notice,) = scanned(vcf(*(f"1 1 . A G . . . ES:SE:LP:AF {text}" for text in values)))
    assert rows["beta"].to_list() == [None, None, 1]
    assert "2 of ES (such as '0,1'), 1 of LP (such as '-3'), 1 of AF" in notice.message


def test_gwas_vcf__ranks_a_p_of_zero_by_z(vcf, scanned):
    rows, _ = scanned(vcf(*(f"1 1 . A G . . . ES:SE:LP 100:1:{lp}" for lp in ("999", "inf", 500))))
    from_z = (5000 + math.log(100 * math.sqrt(math.pi / 2))) / math.log(10)
    assert rows["neg_log_10_p_value"].to_list() == pytest.approx([from_z, from_z, 500])


@pytest.mark.parametrize(
    ("line", "n", "scale"),
    [
        ("##SAMPLE=<ID=t,TotalControls=90.0,TotalCases=10.0,StudyType=CaseControl>", 100, None),
        ("##SAMPLE=<ID=t,TotalControls=90,StudyType=Continuous>", 90, None),
        ("##SAMPLE=<ID=t,TotalCases=10>", None, None),
        ("##SAMPLE=<ID=other,TotalControls=10>", None, None),
        ('##trait=<ID="t",Unit="a,Test=cox",Type="continuous",TotalSamples=7>', 7, "linear"),
        ('##trait=<ID="t",Type="binary",Test="logistic">', None, "log_odds"),
        ('##trait=<ID="t",Type="binary">', None, None),
    ],
)
def test_gwas_vcf__takes_size_and_scale_only_where_known(vcf, scanned, opened, line, n, scale):
    path = vcf(ROW, extra=[line])
    assert (scanned(path)[0]["n"][0], opened(path).effect_scale) == (n, scale)


@pytest.mark.parametrize(
    ("line", "build", "codes"),
    [
        ("##contig=<ID=chr1,length=248956422>", "GRCh38", []),
        ("##contig=<ID=2,assembly=HG19/GRCh37>", "GRCh37", []),
        ("##contig=<ID=2,assembly=mine>", None, []),
        ("##reference=/genomes/hg38.fa", None, []),
        ("##contig=<ID=chr1,length=248956422,assembly=GRCh37>", None, ["conflicting_build"]),
    ],
)
def test_gwas_vcf__takes_the_build_from_contigs(vcf, opened, line, build, codes):
    study = opened(vcf(ROW, build=None, extra=[line]))
    assert (study.build, [notice.code for notice in study.warnings]) == (build, codes)


def test_gwas_vcf__asks_which_trait(vcf, scanned, opened):
    path = vcf(f"{ROW} 0.3:0.4", traits=["a:1", "B"])
    assert opened(path).traits == ("a:1", "B")
    assert scanned(f"{path}#a:1")[0]["beta"][0] == 0.1
    assert scanned(f"{path}#b")[0]["beta"][0] == 0.3
    with pytest.raises(InputError, match=r"holds 2 traits.*a:1, B"):
        scanned(path)
    with pytest.raises(InputError, match=r"no trait 'c'.*a:1, B"):
        opened(f"{path}#c")


def test_gwas_vcf__lets_the_user_settle_whose_frequency_af_is(vcf, scanned, opened):
    path = vcf(*["1 1 . A G . . . ES:SE:AF 1:1:0.9375"] * 30)
    assert [notice.code for notice in opened(path).warnings] == ["frequency_of_other_allele"]
    for allele, frequency in [("alt", 0.9375), ("ref", 0.0625)]:
        assert not opened(path, options={"af_allele": allele}).warnings
        rows, _ = scanned(path, options={"af_allele": allele})
        assert rows.select("beta", "effect_allele_frequency").row(0) == (1, frequency)


@pytest.mark.parametrize(
    ("rows", "traits", "cause"),
    [
        (["1 1 . A G . . . GT 0/1"], ["t"], "genotypes"),
        (["1 1 . A G . . . EZ 1"], ["t"], "needs the FORMAT keys ES and SE, but has EZ"),
        ([ROW, "1 200 rs2 A"], ["t"], "'1 200 rs2' has 4 tab-separated columns"),
        ([ROW, header(["u"]), ROW], ["t"], "second header"),
        ([], [], "one for each trait"),
        ([], ["t", "t"], "2 traits are named 't'"),
    ],
)
def test_gwas_vcf__refuses_with_the_cause(vcf, scanned, rows, traits, cause):
    with pytest.raises(InputError, match=cause):
        scanned(vcf(*rows, traits=traits))


def test_gwas_vcf__refuses_a_column_mapping(vcf, opened):
    with pytest.raises(InputError, match="effect_allele cannot be stated"):
        opened(vcf(ROW), columns={"effect_allele": "REF"})


def test_gwas_vcf__reads_files_joined_end_to_end(vcf, scanned):
    assert len(scanned(vcf(ROW, "", header(["t"]), ROW))[0]) == 2


@pytest.mark.parametrize(
    ("line_end", "encoding"),
    [("\r\n", "utf-8-sig"), ("\r\n", "utf-16"), ("\r", "cp1252"), (" \n\n", "utf-8")],
)
def test_gwas_vcf__reads_a_file_saved_by_an_editor(tmp_path, scanned, line_end, encoding):
    study = made_up_study(200)
    path = write_vcf(study, tmp_path / "x", trait="Größe")
    path.write_bytes(path.read_text("utf-8").replace("\n", line_end).encode(encoding))
    for query in (Query(), Query(max_p=0.01), Query(rsids=frozenset(study["rsid"][::9]))):
        rows, notices = scanned(path, query, trait="Größe")
        assert (rows.drop("problem").equals(study.filter(query.predicate())), notices) == (True, [])


def test_gwas_vcf__gives_no_rows_for_a_bare_header(vcf, scanned):
    assert scanned(vcf())[0].is_empty()


def test_gwas_vcf__warns_of_a_last_line_cut_short(vcf, opened):
    path = vcf(ROW + "5")
    path.write_bytes(path.read_bytes()[:-2])
    assert [notice.code for notice in opened(path).warnings] == ["unfinished_last_line"]


def test_gwas_vcf__leaves_pgcs_table_to_other_readers(tmp_path):
    path = tmp_path / "pgc.vcf"
    path.write_text("##fileFormat=PGCsumstatsVCFv1.0\n#CHROM\tID\tPOS\tA1\tA2\n")
    assert not reader.gwas_vcf.accepts(Source(path))


@pytest.mark.parametrize("packing", ["bgzip", "bcf"])
@pytest.mark.parametrize("damage", ["cut", "changed"])
def test_gwas_vcf__refuses_damage_without_printing(tmp_path, scanned, capfd, packing, damage):
    path = write_vcf(made_up_study(5000), tmp_path / "x", packing=packing)
    data = path.read_bytes()
    path.write_bytes(data[:-28] if damage == "cut" else data[:-900] + bytes(8) + data[-892:])
    with pytest.raises(InputError, match="truncated or corrupt"):
        scanned(path, format="gwas_vcf")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("csi", [False, True])
def test_gwas_vcf__looks_positions_up_in_an_index(vcf, scanned, monkeypatch, csi):
    path = vcf(
        "chr1 100 rs1 ACGT A . . . ES:SE 1:1",
        "chr1 101 rs2 C A . . . ES:SE 1:1",
        "chr1 102 rs3 G A . . . ES:SE 1:1",
        "23 101 rs4 C A . . . ES:SE 1:1",
        packing="bgzip",
    )
    pysam.tabix_index(str(path), preset="vcf", csi=csi)
    monkeypatch.setattr(reader, "sifted", None)
    positions = frozenset([("1", 100), ("1", 101), ("X", 101), ("7", 1)])
    assert list(scanned(path, Query(positions=positions))[0]["rsid"]) == ["rs1", "rs2", "rs4"]


def test_gwas_vcf__gives_further_columns_from_format_or_info(vcf, scanned):
    rows = ["1 1 rs1 A G,T . . DR2=0.5;X ES:SE:SI 1,1:1,1:0.8,0.9", "1 2 rs2 A G . . . ES:SE 1:1"]
    found, _ = scanned(vcf(*rows), Query(columns=frozenset({"info", "dr2", "other"})))
    expected = [("0.8", "0.5", None), ("0.9", "0.5", None), (None, None, None)]
    assert found["extra:info", "extra:dr2", "extra:other"].rows() == expected


def test_gwas_vcf__passes_on_what_the_header_says_of_the_study(vcf, opened):
    extra = [
        "##SAMPLE=<ID=ieu-a-7,TotalControls=70.0,TotalCases=30.0,StudyType=CaseControl>",
        '##trait=<ID="bmi",Description="Body mass, adult",Unit="SD",Population="European">',
    ]
    path = vcf(f"{ROW} .", traits=["ieu-a-7", "bmi"], extra=extra)
    counts = {"sample_size": 100, "cases": 30, "controls": 70}
    assert opened(path, trait="ieu-a-7").metadata == {**counts, "accession": "ieu-a-7"}
    words = {"trait": "Body mass, adult", "unit": "SD", "ancestry": "European"}
    assert opened(path, trait="bmi").metadata == words


def test_gwas_vcf__loses_no_row_to_an_index(vcf, scanned):
    other = "2 500 rs2 A G . PASS . ES:SE 0.1:0.2"
    path = vcf(ROW, other, packing="tabix")
    assert len(scanned(path, Query(positions={("1", 100)}, rsids=frozenset(["rs2"])))[0]) == 2
    vcf(ROW, packing="tabix")
    vcf(ROW, other, packing="bgzip")
    index = path.with_name("study.vcf.tbi")
    os.utime(index)
    assert len(scanned(path, Query(positions={("2", 500)}))[0]) == 1
    index.write_bytes(index.read_bytes()[:30])
    assert len(scanned(path, Query(positions={("2", 500)}))[0]) == 1


def test_gwas_vcf__distrusts_an_index_of_another_file_of_the_same_size(vcf, scanned):
    path = vcf(ROW, packing="tabix")
    size = path.stat().st_size
    os.utime(path.with_name("study.vcf.tbi"), (0, 0))
    assert vcf("3" + ROW[1:], packing="bgzip").stat().st_size == size
    assert len(scanned(path, Query(positions={("3", 100)}))[0]) == 1


def test_gwas_vcf__reads_text_without_importing_pysam(vcf):
    code = "import sys, mrwald; mrwald.read(sys.argv[1]); sys.exit('pysam' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, vcf(ROW)], check=False).returncode == 0
