"""Regions in `select` and `harmonise`, and the builds that they are on."""

import numpy as np
import polars as pl
import pytest

import mrwald
from mrwald.demonstration import write_bed
from tests import made_up

POSITIONS = [28_000_000, 28_490_000, 30_000_000, 33_460_000, 34_000_000, 50_000_000]
STUDIES = {
    role: study.with_columns(chromosome=pl.lit("6"), base_pair_location=pl.Series(POSITIONS))
    for role, study in made_up.studies(6).items()
}
EXPOSURE = STUDIES["exposure"]
UNPLACED = EXPOSURE.drop("chromosome", "base_pair_location")
MOVED = EXPOSURE.with_columns(pl.col("base_pair_location") + 3_000_000)


def harmonise(**settings):
    return mrwald.harmonise(**STUDIES | settings, no_clump=True)


def numbers(result):
    return sorted(int(rsid[2:]) for rsid in result.instruments["rsid"])


@pytest.fixture
def gene(tmp_path):
    (path := tmp_path / "genes.hg38.bed").write_text("chr6\t27900000\t34000000\tWIDE\n")
    return {"gene": "WIDE", "annotation": path, "flank_kb": 0}


@pytest.fixture
def panel(tmp_path):
    counts = np.random.default_rng(0).integers(3, size=(6, 200), dtype=np.int8)
    write_bed(tmp_path / "panel", EXPOSURE, counts)
    return tmp_path / "panel"


def test_region__takes_the_significant_snps_between_its_ends():
    exposure = made_up.changed(EXPOSURE, "rs3", beta=0.001)
    settings = {"region": ["6:28490000-33460000", "chr6:50,000,000-50,000,000"], "no_clump": True}
    assert numbers(mrwald.select(exposure, **settings)) == [2, 4, 6]
    assert numbers(mrwald.harmonise(**STUDIES | {"exposure": exposure}, **settings)) == [2, 4, 6]


@pytest.mark.parametrize(
    ("build", "kept"), [("GRCh37", [1, 4, 5, 6]), ("GRCh38", [1, 2, 5, 6]), (None, [1, 5, 6])]
)
def test_exclude_region__knows_the_mhc_on_either_build(build, kept):
    exposure = mrwald.Source(EXPOSURE, build=build)
    result = harmonise(exposure=exposure, exclude_region="MHC")
    assert numbers(result) == numbers(mrwald.select(exposure, exclude_region="mhc", no_clump=True))
    assert numbers(result) == kept
    assert result.exclusions["step", "reason"].unique().rows() == [("selection", "excluded_region")]
    assert result.exclusions.height == 6 - len(kept)


def test_region__is_on_the_build_of_the_study_that_chooses():
    assert numbers(harmonise(select=MOVED, region="6:31000000-32000000")) == [1, 2]
    assert numbers(harmonise(select=MOVED, exclude_region="6:31000000-32000000")) == [3, 4, 5, 6]


def test_region__thins_a_list_by_the_exposures_positions():
    result = harmonise(snps=["rs1", "rs3", "rs6"], region="6:1-40000000", exclude_region="mhc")
    assert made_up.reasons(result) == {"rs3": "excluded_region", "rs6": "outside_region"}


def test_regions__place_a_study_of_rsids_by_another_study_or_a_panel(panel):
    assert numbers(harmonise(exposure=UNPLACED, exclude_region="mhc")) == [1, 5, 6]
    settings = {"ld_panel": panel, "no_clump": True}
    assert numbers(mrwald.select(UNPLACED, exclude_region="mhc", **settings)) == [1, 5, 6]
    assert numbers(harmonise(exposure=UNPLACED, region="6:1-29000000", ld_panel=panel)) == [1, 2]


def test_studies_of_rsids__need_no_positions_once_a_panel_has_applied_the_region(panel):
    unplaced = {role: s.drop("chromosome", "base_pair_location") for role, s in STUDIES.items()}
    assert numbers(harmonise(**unplaced)) == [1, 2, 3, 4, 5, 6]
    assert numbers(harmonise(**unplaced, region="6:1-29000000", ld_panel=panel)) == [1, 2]


@pytest.mark.parametrize("settings", [{"region": "6:1-9"}, {"exclude_region": "mhc"}])
def test_regions__are_refused_where_nothing_gives_positions(settings):
    with pytest.raises(mrwald.InputError, match="--ld-panel"):
        mrwald.select(UNPLACED, **settings)


def test_gene__is_quiet_only_where_the_builds_are_seen_to_agree(gene):
    stated = mrwald.Source(STUDIES["outcome"], build="GRCh38")
    assert "region_build_assumed" in made_up.codes(harmonise(**gene))
    result = harmonise(**gene, outcome=stated)
    assert "region_build_assumed" not in made_up.codes(result)
    assert numbers(result) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("studies", "message"),
    [
        (
            {"exposure": mrwald.Source(EXPOSURE, build="GRCh37")},
            "GRCh38, but exposure is on GRCh37",
        ),
        ({"outcome": mrwald.Source(STUDIES["outcome"], build="GRCh37")}, "is on GRCh37, as its"),
        ({"outcome": mrwald.Source(MOVED, build="GRCh38")}, "but exposure is not, as its"),
        (
            {
                "exposure": {
                    "A": mrwald.Source(EXPOSURE, build="b38"),
                    "B": mrwald.Source(MOVED, build="b37"),
                }
            },
            "A and B are on different genome builds",
        ),
    ],
)
def test_gene__is_refused_on_another_build(gene, studies, message):
    with pytest.raises(mrwald.InputError, match=message):
        harmonise(**gene, **studies)


def test_region__says_when_it_is_empty_or_holds_no_hit():
    with pytest.raises(mrwald.InputError, match=r"no SNP in 7:1-9.*genome build"):
        harmonise(region="7:1-9")
    with pytest.raises(mrwald.InputError, match="within 6:1-28000000 has p at or under 5e-08"):
        harmonise(exposure=made_up.changed(EXPOSURE, "rs1", beta=0.001), region="6:1-28000000")


def test_select__finds_a_study_of_positions_in_a_panel_on_another_build(panel, tmp_path):
    chain = tmp_path / "GRCh37_to_GRCh38.chain"
    chain.write_text("chain 1 6 90000000 + 0 60000000 6 90000000 + 3000000 63000000 1\n60000000\n")
    settings = {"ld_panel": panel, "clump_r2": 0.2}
    assert mrwald.select(MOVED.drop("rsid"), **settings).instruments.is_empty()
    assert numbers(mrwald.select(MOVED.drop("rsid"), chain=chain, **settings)) == [1, 2, 3, 4, 5, 6]


def test_gene__is_checked_against_whatever_places_a_study_of_rsids(gene, panel):
    settings = {"exposure": UNPLACED, "outcome": mrwald.Source(STUDIES["outcome"], build="GRCh37")}
    selected = mrwald.select(UNPLACED, **gene, ld_panel=panel, no_clump=True)
    assert made_up.codes(selected) == {"region_build_assumed"}
    with pytest.raises(mrwald.InputError, match="on GRCh38, but the LD panel is on GRCh37"):
        mrwald.harmonise(**settings, **gene, ld_panel=panel)
    with pytest.raises(mrwald.InputError, match="on GRCh38, but outcome is on GRCh37"):
        mrwald.harmonise(**settings, exclude_region="GRCh38:6:1-29000000")


@pytest.mark.parametrize("cis", [False, True])
def test_exclude_snps__acts_before_clumping_and_says_what_matched_nothing(tmp_path, cis):
    (listed := tmp_path / "confounded.txt").write_text("RS2\nchr6:30000000\nrs404\n")
    studies = STUDIES | {"exposure": made_up.changed(EXPOSURE, "rs1", beta=1.0)}
    assert 1 in numbers(mrwald.harmonise(**studies, cis=cis))
    result = mrwald.harmonise(**studies, cis=cis, exclude_snps=["rs1", listed])
    left_out = result.exclusions.filter(reason="excluded_snp", step="selection")
    assert dict(left_out["rsid", "detail"].rows()) == {
        "rs1": "--exclude-snps names it",
        **dict.fromkeys(["rs2", "rs3"], "confounded.txt lists it"),
    }
    assert len(numbers(result)) == (3 if cis else 2)
    (note,) = result.warnings.filter(code="excluded_snp_unmatched")["message"]
    assert "matches rs404, which" in note


def test_exclude_snps__by_position_leaves_a_variant_with_other_alleles():
    own = EXPOSURE.select(pl.concat_str("other_allele", "effect_allele", separator=":")).item(0, 0)
    names = [f"6:{POSITIONS[0]}:{own}", f"6:{POSITIONS[1]}:A:ATT"]
    assert numbers(mrwald.select(EXPOSURE, exclude_snps=names, no_clump=True)) == [2, 3, 4, 5, 6]


def test_region__finds_a_study_of_rsids_under_a_panels_second_names(tmp_path):
    counts = np.random.default_rng(0).integers(3, size=(6, 200), dtype=np.int8)
    write_bed(
        tmp_path / "p", EXPOSURE.with_columns(rsid=pl.format("{}00;{}", "rsid", "rsid")), counts
    )
    settings = {"region": "6:1-29000000", "ld_panel": tmp_path / "p", "no_clump": True}
    assert numbers(mrwald.select(UNPLACED, **settings)) == [1, 2]


@pytest.mark.parametrize(
    ("named", "asked"), [("WIDE", "ENSG00000000002.1"), ("ENSG00000000002.9", "wide")]
)
def test_gene__picks_its_own_rows_from_a_file_of_many(tmp_path, named, asked):
    (annotation := tmp_path / "genes.bed").write_text("6\t0\t34000000\tWIDE\tENSG00000000002.4\n")
    other = EXPOSURE.with_columns(pl.col("beta") * 3, gene_id=pl.lit("ENSG00000000001.1"))
    both = pl.concat([other, EXPOSURE.with_columns(gene_id=pl.lit(named))])
    both.write_csv(qtl := tmp_path / "qtl.tsv", separator="\t")
    settings = {"gene": asked, "annotation": annotation, "no_clump": True}
    expected = EXPOSURE["beta"][:5].sort().to_list()
    assert mrwald.select(qtl, **settings).instruments["beta"].sort().to_list() == expected
    found = mrwald.harmonise(
        **STUDIES | {"target_exposure": qtl, "exposure": STUDIES["target_exposure"]}, **settings
    )
    assert found.instruments["beta_target_exposure"].sort().to_list() == expected
    STUDIES["outcome"].write_csv(outcome := tmp_path / "outcome.tsv", separator="\t")
    plan = {"exposure": str(qtl), "outcome": str(outcome), "methods": ["ivw"], "diagnostics": []}
    result = mrwald.batch(plan | settings, out=tmp_path / "out", workers=1)
    assert result.instruments["beta_exposure"].sort().to_list() == expected
