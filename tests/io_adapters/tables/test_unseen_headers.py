"""Headers that no dialect knows: stems with affixes, and what is said of an unread column."""

import math
import re
import shlex

import pytest
from scipy import stats

from mrwald import InputError, Query

EFFECTS = ((0.3, 0.1), (-0.2, 0.05), (0.08, 0.04))


def table(header, cells):
    """Return three rows, with `cells` as a template of b, se, p, z, odds, low and high."""
    rows = (
        cells.format(
            b=b,
            se=se,
            z=b / se,
            p=2 * stats.norm.sf(abs(b / se)),
            odds=math.exp(b),
            low=math.exp(b - 1.959964 * se),
            high=math.exp(b + 1.959964 * se),
        )
        for b, se in EFFECTS
    )
    return f"SNP {header}", *(f"rs{number} {row}" for number, row in enumerate(rows))


def assert_right(found):
    assert found["effect_allele"] == ["A"] * 3
    effects = found.rows.select("beta", "standard_error").rows()
    assert effects == [pytest.approx(effect, rel=1e-5) for effect in EFFECTS]


def remedies(message):
    """Return each `--set` of a message, as a shell would pass it."""
    options = (shlex.split(option)[0] for option in re.findall(r"`--set ([^`]+)`", message))
    return [dict([option.split("=", 1)]) for option in options]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("EA meta_beta meta_se meta_pval", "A {b} {se} {p}"),
        ("EA Z gls.beta gls.se", "A 9.5 {b} {se}"),
        ("EA BetaFixed SEFixed PFixed P_het", "A {b} {se} {p} 0.5"),
        ("EA Effect(mmol/l) SE(mmol/l)", "A {b} {se}"),
        ("EA coef se(coef)", "A {b} {se}"),
        ("EA beta_adj SE P", "A {b} {se} {p}"),
        ("EA beta se_model se_robust P", "A {b} 0.9 {se} {p}"),
        ("EA beta_ldl beta_se_ldl beta_interaction", "A {b} {se} 0.7"),
        ("EA log(OR)_all SE_all", "A {b} {se}"),
        ("EA OR_meta OR_meta_lower OR_meta_upper", "A {odds} {low} {high}"),
        ("A1 A2 OR(A2) OR_95%CIlow OR_95%CIup", "G A {odds} {low} {high}"),
        ("Effect_Allele_GWAS Non_Effect_Allele_GWAS beta se", "A G {b} {se}"),
        ("A1(other_allele) A2(effect_allele) beta se", "G A {b} {se}"),
        ("Allele1(non-effect) Allele2(effect) beta se", "G A {b} {se}"),
        ("A1_other A2_effect beta se", "G A {b} {se}"),
        ("COUNTED ALT beta se", "A G {b} {se}"),
        ("EA/NEA beta se", "A/G {b} {se}"),
        ("Alleles(other/effect) beta se", "G/A {b} {se}"),
        ("EA inv_var_meta_beta inv_var_meta_sebeta inv_var_het_p", "A {b} {se} 0.5"),
        ("EA OR(95%CI)", "A {odds}({low}-{high})"),
        ("EA β(per_allele) s.e.", "A {b} {se}"),
        ("EA Per-allele_OR SE P", "A {odds} {se} {p}"),
        ("EA Beta(SE)", "A {b}({se})"),
        ("EA beta logOR se", "A NA {b} {se}"),
        ("EA beta beta_meta se_meta", "A NA {b} {se}"),
        ("effect_allele tested_allele beta se StdErr", "NA A {b} NA {se}"),
        ("EA beta se beta_men se_men", "A {b} {se} 0.9 0.9"),
    ],
)
def test_stem__is_read_through_its_affix(read, header, cells):
    found = read(*table(header, cells))
    assert_right(found)
    assert found.notices == {}


SIDE_BY_SIDE = table("EA P beta_HF se_HF beta_LDL se_LDL", "A 0.5 0.9 0.9 {b} {se}")


def test_effects__side_by_side_must_be_picked_and_share_no_p_value(read):
    with pytest.raises(InputError, match=r"several traits.*#HF, #LDL"):
        read(*SIDE_BY_SIDE)
    found = read(*SIDE_BY_SIDE, trait="ldl")
    assert_right(found)
    assert found["neg_log_10_p_value"][0] == pytest.approx(-math.log10(2 * stats.norm.sf(3)))


def test_effect__that_is_stated_brings_the_columns_of_its_affix(read):
    assert_right(read(*SIDE_BY_SIDE, columns={"beta": "beta_LDL"}))


def test_effects__side_by_side_keep_their_own_alleles(read):
    header = "EA_x OA_x EAF_x beta_x se_x EA_y OA_y EAF_y beta_y se_y"
    found = read(*table(header, "G A 0.7 0.9 0.9 A G 0.3 {b} {se}"), trait="y")
    assert_right(found)
    assert found.rows.select("other_allele", "effect_allele_frequency").row(0) == ("G", 0.3)


def test_error__of_another_trait_does_not_fill_an_empty_column(read):
    lines = table("EA beta_x se_x beta_y se_y", "A {b} NA {b} {se}")
    assert read(*lines, trait="x")["standard_error"] == [None] * 3


@pytest.mark.parametrize(
    ("header", "cells", "frequency", "assumed"),
    [
        ("EAF_cases EAF_controls", "0.4 0.25", 0.25, False),
        ("EAF_cases EAF_controls EAF_all", "0.4 0.2 0.25", 0.25, False),
        ("EAF EAF_cases", "NA 0.25", 0.25, False),
        ("case_af control_af", "0.4 0.25", 0.25, True),
        ("CEUaf", "0.25", 0.25, True),
        ("EAF_AFR EAF_EUR", "0.4 0.25", None, False),
        ("gnomAD_AF", "0.25", None, False),
        ("FreqSE MinFreq", "0.25 0.25", None, False),
    ],
)
def test_frequency__is_found_by_its_stem(read, header, cells, frequency, assumed):
    found = read(f"SNP EA OA {header}", f"rs1 A G {cells}")
    assert found["effect_allele_frequency"] == [frequency]
    assert ("effect_allele_frequency_assumed" in found.notices) == assumed


def test_column__with_an_affix_survives_one_spoilt_cell(read):
    found = read("SNP EA EAF_all", "rs1 A #DIV/0!", "rs2 A 0.2", "rs3 A 0.3")
    assert found["effect_allele_frequency"] == [None, 0.2, 0.3]
    assert "unparseable_values" in found.notices


def test_frequency__with_an_affix_follows_its_allele_column(read):
    found = read("SNP A1 A2 HRC_FRQ_A1", "rs1 G A 0.75", columns={"effect_allele": "A2"})
    assert found["effect_allele_frequency"] == [0.25]


def test_variants__are_named_and_placed_under_unknown_headings(read):
    def place(*lines):
        return read(*lines).rows.select("rsid", "chromosome", "base_pair_location").row(0)

    assert place("proxy topHit chr(b37) SNP_pos_hg19", "rs9 rs1 7 55") == ("rs1", "7", 55)
    assert place("rsid cytoband position", "rs1 Xp22.3 55|A_AC") == ("rs1", "X", 55)
    assert place("rsid position gene_chr gene_pos", "rs1 7:55 9 99") == ("rs1", "7", 55)
    assert place("lead chr pos", "rs9 7 55", "rs9 7 66") == (None, "7", 55)


def test_risk_allele__is_the_effect_allele_if_no_effect_protects(read):
    header = "SNP Risk_Allele Ref_Allele OR"
    assert read(header, "rs1 A G 1.2", "rs2 A G 1.01").notices == {}
    assert "effect_allele_assumed" in read(header, "rs1 A G 1.2", "rs2 A G 0.9").notices


def test_alleles__come_from_the_variants_name_and_never_from_the_minor_allele(read):
    rows = ("1:5:G:A G 0.2 0.1 0.02", "1:6:T:C C 0.3 0.1 0.02")
    for name, notices in (("variant", []), ("ID", ["effect_allele_assumed"])):
        found = read(f"{name} minor_allele minor_AF beta se", *rows)
        columns = ("effect_allele", "other_allele", "effect_allele_frequency")
        assert found.rows.select(columns).rows() == [("A", "G", 0.8), ("C", "T", 0.3)]
        assert list(found.notices) == notices
    (remedy,) = remedies(found.notices["effect_allele_assumed"])
    assert read("ID minor_allele minor_AF beta se", *rows, columns=remedy).notices == {}
    assert read("ID EA", "1_5_G_A G")["other_allele"] == ["A"]


@pytest.mark.parametrize(
    ("header", "cells", "code"),
    [
        ("EA score gain se P", "A -0.7 {b} {se} {p}", "beta_unread"),
        ("EA risk/allele se P", "A {odds} {se} {p}", "beta_unread"),
        ("EA beta quality spread P", "A {b} 0.93 {se} {p}", "standard_error_unread"),
        ("EA gx gx_se gy gy_se", "A {b} {se} 0.9 0.9", "beta_unread"),
        ("EA beta beta_sd P", "A {b} {se} {p}", "standard_error_unread"),
        ("minor_allele allele beta se", "G A {b} {se}", "effect_allele_unread"),
        ("minor_allele major_allele beta se", "A G {b} {se}", "effect_allele_unread"),
        ("alleles beta se", "A/G {b} {se}", "effect_allele_unread"),
    ],
)
def test_unread_column__is_named_with_a_remedy_that_works(read, header, cells, code):
    lines = table(header, cells)
    found = read(*lines, columns=remedies(read(*lines).notices[code])[0])
    assert_right(found)
    assert found.notices == {}


def test_effect__whose_signs_are_not_those_of_z_is_not_read(read):
    found = read(*table("EA Z effect_on_LDL", "A {z} 0.2"))
    assert "beta" not in found.study.columns
    assert "effect_on_LDL" in found.notices["beta_unread"]


@pytest.mark.parametrize(("twin", "cells"), [("Z", "{z}"), ("OR", "{odds}")])
def test_effect__whose_twin_has_the_opposite_sign_is_doubted(read, twin, cells):
    lines = table(f"EA beta se P {twin}", "A {b} {se} {p} " + cells)
    assert read(*lines).notices == {}
    negated = table(f"EA beta se P {twin}", "A -{b} {se} {p} " + cells)
    lines = [line.replace("--", "") for line in negated]
    confirmed, corrected = remedies(read(*lines).notices["signs_contradict"])
    assert read(*lines, columns=confirmed).notices == {}
    assert_right(read(*lines, columns=corrected))


def test_z__with_an_affix_brings_its_sample_size(read):
    found = read(*table("EA Z_meta N_meta EAF_meta", "A {z} 9000 0.3"))
    assert list(found.notices) == ["effects_from_z"]


def test_effect__named_after_another_allele_than_the_effect_allele_is_doubted(read):
    assert "effect_allele_assumed" in read(*table("EA ref beta_ref se", "A G {b} {se}")).notices


def test_table__of_p_values_alone_has_nothing_unread(read):
    assert read(*table("P INFO", "{p} 0.93")).notices == {}


def test_z_alone__asks_for_what_it_lacks(read):
    lines = ("SNP EA EAF z", "rs1 A 0.5 3")
    assert remedies(read(*lines).notices["beta_unread"]) == [{"sample_size": "N"}]
    assert read(*lines, options={"sample_size": 191})["beta"] == [pytest.approx(0.3)]
    assert "frequencies" in read("SNP EA N z", "rs1 A 191 3").notices["beta_unread"]


def test_top_associations__take_their_sign_from_the_interval(read):
    header = "CHR_ID CHR_POS STRONGEST_SNP-RISK_ALLELE SNPS OR_or_BETA 95%_CI_(TEXT)"
    interval = "[0.104-0.496]\u00a0unit\u00a0{}crease"
    rows = (f"1 {n} rs{n}-A rs{n} 0.3 {interval.format(way)}" for n, way in ((1, "in"), (2, "de")))
    found = read(header, *rows, "1 3 rs3-? rs3 1.35 [1.11-1.642]")
    assert found["beta"] == pytest.approx([0.3, -0.3, 0.3], abs=1e-3)
    assert found["standard_error"] == pytest.approx([0.1] * 3, abs=1e-3)
    assert (found["effect_allele"], found.study.effect_scale) == (["A", "A", None], None)


def test_hazard_ratios__that_the_catalog_may_have_left_unswapped_are_warned_of(read):
    header = "chromosome base_pair_location effect_allele other_allele hazard_ratio hm_code"
    kept, swapped = "1 5 A G 1.05 10", "1 6 G A 1.06 11"
    assert read(header, kept).notices == {}
    found = read(header, kept, swapped)
    assert found["beta"][1] > 0
    assert [notice.severity for notice in found.study.warnings] == ["serious"]
    (remedy,) = remedies(found.notices["hazard_ratio_not_harmonised"])
    assert read(header, kept, swapped, columns=remedy).notices == {}


def test_numbers__may_be_written_as_accountants_and_papers_do(read):
    rows = ("rs1 A (0.3) (0.1)", "rs2 A 0.3- \u00b10.1", "rs3 A 0.3 0.1")
    found = read("SNP EA beta se", *rows)
    assert (found["beta"], found["standard_error"]) == ([-0.3, -0.3, 0.3], [0.1] * 3)


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("P", "<1e-300", 300),
        ("P", "\u22641e-400", 400),
        ("mlogp", ">300", 300),
        ("P beta se", "<0.001 1 0.1", -math.log10(2 * stats.norm.sf(10))),
    ],
)
def test_p_value__given_as_a_bound_is_at_most_that(read, header, cells, expected):
    found = read(f"SNP {header}", f"rs1 {cells}", query=Query(max_p=5e-8))
    assert (found["neg_log_10_p_value"], found.notices) == ([pytest.approx(expected)], {})


def test_p_value__rounded_to_zero_is_only_below_its_last_digit(read):
    found = read("SNP P", "rs1 0.0000", "rs2 0.0", "rs3 0")
    assert found["neg_log_10_p_value"] == [pytest.approx(-math.log10(5e-5)), math.inf, math.inf]


def test_error__does_not_follow_from_a_bound(read):
    found = read("SNP EA beta P", "rs1 A 0.3 <0.001", "rs2 A 0.3 0.0027")
    assert found["standard_error"] == [None, pytest.approx(0.1, rel=1e-3)]


@pytest.mark.parametrize("cell", ["rs92,rs2", "RS92;rs2", "rs92|rs2"])
def test_rsids__in_one_cell_each_find_the_row(read, cell):
    lines = ("rsids chrom pos EA beta", "rs1 1 5 A 0.1", f"{cell} 2 5 A 0.2")
    for rsid in ("rs92", "rs2"):
        assert read(*lines, query=Query(rsids=frozenset([rsid])))["beta"] == [0.2]


@pytest.mark.parametrize("names", ["AlleleA AlleleB AlleleB_all", "REF ALT ALT_FREQ"])
def test_frequency__of_a_further_allele_column_follows_it_from_row_to_row(read, names):
    found = read(f"SNP EA OA Zscore N {names}", "rs1 T C 8 900 T C 0.7", "rs2 T C -6 900 C T 0.2")
    assert found["effect_allele_frequency"] == pytest.approx([0.3, 0.2])
    assert found["beta"] == pytest.approx([8 / (0.42 * 964) ** 0.5, -6 / (0.32 * 936) ** 0.5])


@pytest.mark.parametrize("name", ["AlleleB_all", "b_all", "share"])
def test_frequency__is_never_offered_as_the_effect_beside_z(read, name):
    found = read(f"SNP EA OA Zscore N {name}", "rs1 T C 8 900 0.7", "rs2 T C -6 900 0.2")
    assert "beta" not in found.study.columns
    assert not any(f"beta={name}" in notice.message for notice in found.study.warnings)
