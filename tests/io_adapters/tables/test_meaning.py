"""What columns are taken to mean where no dialect says, and what is derived from them."""

import hashlib
import math

import pytest
from scipy import stats

from mrwald import InputError

SSF = "chromosome base_pair_location effect_allele other_allele"
ASSUMED = "effect_allele_assumed"


@pytest.mark.parametrize(
    ("header", "cells", "assumed"),
    [
        ("effect_allele other_allele", "A G", None),
        ("NEA EA", "G A", None),
        ("Coded_Allele Non_Coded_Allele", "a g", None),
        ("effect_allele reference_allele", "A G", None),
        ("REF ALT effect_allele", "A G A", None),
        ("A1 A2 Tested_Allele", "G A A", None),
        ("A1 A2", "A G", "A1"),
        ("Allele2 Allele1", "G A", "Allele1"),
        ("ALLELE0 ALLELE1", "G A", "ALLELE1"),
        ("REF ALT", "G A", "ALT"),
        ("REF ALT A1", "A G A", "A1"),
        ("reference_allele other_allele", "A G", "reference_allele"),
        ("alleleA alleleB", "G A", "alleleB"),
    ],
)
def test_alleles__are_assumed_aloud_unless_the_header_names_them(read, header, cells, assumed):
    found = read(f"SNP {header} beta se", f"rs1 {cells} 0.1 0.2")
    assert (found["effect_allele"], found["other_allele"]) == (["A"], ["G"])
    assert list(found.notices) == ([ASSUMED] if assumed else [])
    assert not assumed or f"Assumed that {assumed} is" in found.notices[ASSUMED]


@pytest.mark.parametrize("header", ["minor_allele major_allele", "REF gene", "A2 gene"])
def test_alleles__are_not_guessed_from_names_that_say_nothing_of_the_effect(read, header):
    assert "effect_allele" not in read(f"SNP {header} beta se", "rs1 A G 1 1").study.columns


@pytest.mark.parametrize("stated", [{"effect_allele": "A2"}, {"other_allele": "a1"}])
@pytest.mark.parametrize("header", ["SNP A1 A2 A1_freq b se", "SNP A1 A2 Freq1.Hapmap b se p N"])
def test_alleles__when_stated_take_their_frequency_along(read, header, stated):
    cells = ["rs1", "A", "G", "0.25", "0.1", "0.2", "0.6", "9"][: len(header.split())]
    found = read(header, " ".join(cells), columns=stated)
    columns = ("effect_allele", "other_allele", "beta", "effect_allele_frequency")
    assert (found.rows.select(columns).row(0), found.notices) == (("G", "A", 0.1, 0.75), {})


@pytest.mark.parametrize(
    ("header", "cells", "frequency", "notices"),
    [
        ("EAF", "0.25", 0.25, []),
        ("NEAF", "0.25", 0.75, []),
        ("MAF", "0.25", None, []),
        ("MAF minor_allele", "0.25 G", 0.75, []),
        ("MAF minor_allele", "0.25 A", 0.25, []),
        ("MAF minor_allele", "0.25 C", None, []),
        ("REF ALT alt_af", "A G 0.25", 0.75, []),
        ("REF ALT alt_af", "A C 0.25", None, []),
        ("FRQ", "0.25", 0.25, ["effect_allele_frequency_assumed"]),
    ],
)
def test_frequency__is_the_effect_alleles_or_none(read, header, cells, frequency, notices):
    found = read(f"SNP EA OA {header}", f"rs1 A G {cells}")
    assert (found["effect_allele_frequency"], list(found.notices)) == ([frequency], notices)


def test_frequency__of_a_dialect_is_doubted_once_its_alleles_are_overruled(read):
    lines = ("SNP A1 A2 freq b se p N", "rs1 A G 0.25 0.1 0.2 0.6 9")
    assert read(*lines, columns={"effect_allele": "A1"}).notices == {}
    notices = read(*lines, columns={"effect_allele": "A2"}).notices
    assert list(notices) == ["effect_allele_frequency_assumed"]


def test_sample_size__is_not_gemmas_count_of_missing_genotypes(read):
    assert read("rs n_miss allele1 beta", "rs1 2 A 0.1")["n"] == [None]


def test_frequency__in_percent_is_not_used(read):
    found = read("SNP EA EAF", "rs1 A 0.5", "rs2 A 30", "rs3 A 40", "rs4 A 99")
    assert (found["effect_allele_frequency"], [*found.notices]) == (
        [None] * 4,
        ["frequency_ignored"],
    )


def test_alleles__mend_numbers_and_the_t_that_r_made_true(read):
    numbered = read("SNP EA OA", "rs1 1 3", "rs2 4 2")
    assert (numbered["effect_allele"], numbered["other_allele"]) == (["A", "T"], ["G", "C"])
    assert "numbered_alleles" in numbered.notices
    assert read("SNP EA OA", "rs1 TRUE C")["effect_allele"] == ["T"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("RS12", ("rs12", None, None)),
        ("rs12;RS13", ("rs12,rs13", None, None)),
        ("chr7:55", (None, "7", 55)),
        ("23_55_A_G", (None, "X", 55)),
        ("rs12:55:A:G", ("rs12", None, None)),
        ("kgp99", ("kgp99", None, None)),
    ],
)
def test_variant_names__give_the_rsid_or_the_place(read, name, expected):
    rows = read("MarkerName EA beta", f"{name} A 0.1").rows
    assert rows.select("rsid", "chromosome", "base_pair_location").row(0) == expected


Z95 = stats.norm.isf(0.025)
LOW, HIGH = math.exp(0.3 - Z95 * 0.1), math.exp(0.3 + Z95 * 0.1)
RATIO, P = math.exp(0.3), 2 * stats.norm.sf(3)


@pytest.mark.parametrize(
    ("header", "cells", "notices"),
    [
        ("OR SE P", f"{RATIO} 0.1 {P}", []),
        ("OR SE", f"{RATIO} 0.1", ["standard_error_scale_assumed"]),
        ("HR L95 U95", f"{RATIO} {LOW} {HIGH}", []),
        ("beta L95 U95", f"0.3 {LOW} {HIGH}", []),
        ("beta L95 U95", f"0.3 {math.log(LOW)} {math.log(HIGH)}", []),
        ("OR 95%CI", f"{RATIO} ({LOW}\u2013{HIGH})", []),
        ("beta Z", "0.3 3", []),
        ("SE Z", "0.1 3", []),
        ("beta P", f"0.3 {P}", ["standard_error_from_p"]),
        ("Z N EAF", "3 191 0.5", ["effects_from_z"]),
        ("Z N MAF", "3 191 0.5", ["effects_from_z"]),
    ],
)
def test_effects__are_derived_from_whatever_implies_them(read, header, cells, notices):
    found = read(f"SNP EA {header}", f"rs1 A {cells}")
    row = found.rows.select("beta", "standard_error", "neg_log_10_p_value").row(0)
    assert row == pytest.approx((0.3, 0.1, -math.log10(P)))
    assert list(found.notices) == notices


def test_effects__record_how_they_were_derived(read):
    columns = read("SNP EA OR L95 U95", f"rs1 A {RATIO} {LOW} {HIGH}").study.columns
    assert columns["beta"] == "ln OR"
    assert columns["standard_error"] == "the 95% interval from L95 to U95"


def test_error__of_the_ratio_itself_is_warned_of(read):
    found = read("SNP EA OR SE P", f"rs1 A {RATIO} {0.1 * RATIO} {P}")
    assert "standard_error_scale_assumed" in found.notices


def test_error__follows_from_a_p_value_too_small_for_a_float(read):
    (error,) = read("SNP EA beta P", "rs1 A 1 1e-400")["standard_error"]
    assert (stats.norm.logsf(1 / error) + math.log(2)) / math.log(10) == pytest.approx(-400)


def test_z__that_may_have_no_sign_is_warned_of(read):
    lines = ["SNP EA SE STAT", *(f"rs{i} A 0.1 {i}" for i in range(12))]
    assert list(read(*lines).notices) == ["z_never_negative"]
    assert read(*lines, "rs12 A 0.1 -1").notices == {}


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("P", "1e-400", 400),
        ("P", "2.5E-1234", 1234 - math.log10(2.5)),
        ("P", "1", 0),
        ("P", "0", math.inf),
        ("P", "1\u00d710⁻⁸", 8),
        ("P mlogp", "0 512.5", 512.5),
        ("P mlogp", "0.01 2.1", 2),
        ("LOG10P", "-7", 7),
        ("P Z", "3.2717E-310 100", -(stats.norm.logsf(100) + math.log(2)) / math.log(10)),
    ],
)
def test_p_value__is_kept_on_the_log_scale(read, header, cells, expected):
    assert read(f"SNP {header}", f"rs1 {cells}")["neg_log_10_p_value"] == [pytest.approx(expected)]


def test_p_value__of_zero_is_ranked_by_its_effect(read):
    lines = ("rs1 A 1 0.03 1e-250", "rs2 A 1 0.02 0", "rs3 A 1 0.01 0")
    first, second, third = read("SNP EA beta se P", *lines)["neg_log_10_p_value"]
    assert first < second < third < math.inf


def test_unparseable_values__are_counted_and_shown(read):
    cells = ("0.1", "#DIV/0!", "NA", "0.1²", "inf", "0.1(0.2)", "1,234", "0.2")
    found = read("SNP EA beta se", *(f"rs{i} A {cell} 1" for i, cell in enumerate(cells)))
    assert found["beta"] == [0.1, *[None] * 6, 0.2]
    assert found["problem"][:3] == [None, "beta is not a valid number: #DIV/0!", None]
    assert found.notices["unparseable_values"].startswith("5 value(s) of beta")
    assert "'#DIV/0!', '0.1²', 'inf'" in found.notices["unparseable_values"]


def test_values__out_of_range_or_rounded_by_a_spreadsheet_are_missing(read):
    found = read("SNP CHR BP EA OR EAF P", "rs1 1 1.23457E+08 A 0 1.2 7", "rs2 1 1e+05 A 1 1 1")
    columns = ("base_pair_location", "beta", "effect_allele_frequency", "neg_log_10_p_value")
    assert found.rows.select(columns).rows() == [(None,) * 4, (100_000, 0, 1, 0)]


@pytest.mark.parametrize(
    ("header", "cells", "stated", "message"),
    [
        ("gene EA beta", "FTO A 1", {}, "no column names the variants; it has: gene, EA, beta"),
        ("SNP EA beta", "rs1 A G", {}, "beta should hold beta, but has values such as G"),
        ("SNP EA beta", "rs1 0.3 1", {}, "EA should hold alleles"),
        ("SNP EA P", "rs1 A 7.3", {}, "P is not a p-value.*--set log_10_p_value=P"),
        ("SNP EA beta beta", "rs1 A 1 2", {}, "two columns could be beta"),
        ("SNP EA b", "rs1 A 1", {"beta": "slope"}, "no column 'slope' for beta"),
        ("SNP EA b", "rs1 A 1", {"se": "b"}, "Did you mean 'standard_error'"),
        ("SNP EA", "rs1 A", {"effect_allele": "EA", "other_allele": "EA"}, "cannot hold both"),
    ],
)
def test_table__that_would_mislead_is_refused(read, header, cells, stated, message):
    with pytest.raises(InputError, match=f"study.tsv: .*{message}"):
        read(header, *[cells] * 3, columns=stated)


def test_ratio__with_negative_values_is_refused(read):
    with pytest.raises(InputError, match=r"OR is not a ratio.*--set beta=OR"):
        read("SNP EA OR", "rs1 A 0.1", *["rs2 A -0.1"] * 3)


SIDECAR = """
genome_assembly: GRCh38
coordinate_system: 0-based
effect_scale: log_odds
samples: [{sample_size: 100}, {sample_size: 50}]
"""
ROWS = (f"{SSF} rsid beta standard_error", "1 99 A G #NA 0.1 0.2")


def test_sidecar__gives_build_coordinates_scale_and_size(read):
    found = read(*ROWS, sidecar=SIDECAR)
    columns = ("rsid", "base_pair_location", "beta", "n")
    assert (found.rows.select(columns).row(0), found.notices) == ((None, 100, 0.1, 150), {})
    assert (found.study.build, found.study.effect_scale) == ("GRCh38", "log_odds")


def test_sidecar__gives_way_to_the_user(read):
    stated = {"build": "hg19", "effect_scale": "linear", "options": {"sample_size": 7}}
    found = read(*ROWS, sidecar=SIDECAR, **stated)
    assert (found.study.build, found.study.effect_scale, found["n"]) == ("GRCh37", "linear", [7])


def test_sidecar__of_another_file_is_warned_of(read, tmp_path):
    for line in ("data_file_name: other.tsv", "data_file_md5sum: abc"):
        assert list(read(*ROWS, sidecar=line).notices) == ["sidecar_mismatch"]
    checksum = hashlib.md5((tmp_path / "study.tsv").read_bytes()).hexdigest()
    assert read(*ROWS, sidecar=f"data_file_md5sum: {checksum}").notices == {}


@pytest.mark.parametrize(
    ("sidecar", "message"),
    [("a: [", "not valid YAML"), ("text", "does not hold"), ("effect_scale: odds", "'odds'")],
)
def test_sidecar__that_is_faulty_is_refused(read, sidecar, message):
    with pytest.raises(InputError, match=f"study.tsv-meta.yaml .*{message}"):
        read(*ROWS, sidecar=sidecar)
