import numpy as np
import pytest

from mrwald_methods.selectors import ld_clump
from tests.mr_plugins.selectors.builders import MISSING, candidates, write_panel

# Every pairing of two genotypes, in equilibrium: r2 is 0 between the two patterns.
ONE, OTHER = np.repeat([0, 1, 1, 2], 4), np.tile([0, 1, 1, 2], 4)
VARIANTS = {
    ("rs1", "chr1", 100, "A", "G"): ONE,
    ("rs2", "chr1", 200, "C", "T"): 2 - ONE,
    ("rs3", "chr1", 300, "A", "C"): ONE,
    ("rs3", "chr1", 300, "A", "T"): OTHER,
    ("rs4", "chr1", 400, "0", "G"): np.full(16, 2),
    ("rs5", "chr1", 500, "T", "TA"): OTHER,
    ("rs6", "chr1", 600, "A", "G"): np.full(16, MISSING),
    ("rs7", "chr1", 700, "A", "G"): OTHER,
    ("rs7", "chr1", 700, "G", "A"): OTHER,
    ("rs8", "0", 0, "A", "G"): OTHER,
    ("rs9", "25", 900, "A", "G"): ONE,
}
LEAD = ("rs1", "1", 100, "G", "A", 1e-30)


@pytest.fixture
def panel(tmp_path):
    return write_panel(tmp_path / "panel", list(VARIANTS), list(VARIANTS.values()))


@pytest.mark.parametrize(
    ("variant", "reason", "detail"),
    [
        (("rs2", "1", 200, "T", "C"), "clumped", "r2 = 1.0 with rs1"),
        (("rs2", "1", 200, "A", "G"), "clumped", "r2 = 1.0 with rs1"),
        (("rs2", None, None, None, None), "clumped", "r2 = 1.0 with rs1"),
        (("rs2", "1", 200, "C", "A"), "not_in_ld_panel", "the panel has other alleles: C/T"),
        (("rs22", "1", 200, "T", "C"), "clumped", "r2 = 1.0 with rs1"),
        ((None, "1", 200, "T", "C"), "clumped", "r2 = 1.0 with rs1"),
        ((None, "1", 200, "T", None), "not_in_ld_panel", None),
        ((None, "2", 200, "T", "C"), "not_in_ld_panel", "the panel has no variant on chromosome 2"),
        (("rs1", "1", 100, "A", "G"), "clumped", "r2 = 1.0 with rs1"),
        (("rs3", "1", 300, "C", "A"), "clumped", "r2 = 1.0 with rs1"),
        (("rs3", "1", 300, "T", "A"), None, None),
        (("rs3", "1", 300, "T", None), None, None),
        (("rs3", "1", 300, "A", None), "ambiguous_in_ld_panel", "fits 2 variants of the panel"),
        (("rs4", "1", 400, "A", "G"), "monomorphic_in_ld_panel", None),
        (("rs5", "1", 500, "I", "D"), None, None),
        (("rs5", "1", 500, "-", "A"), None, None),
        (("rs5", "1", 500, "T", "TAA"), "not_in_ld_panel", "the panel has other alleles: T/TA"),
        (("rs6", "1", 600, "A", "G"), "monomorphic_in_ld_panel", None),
        (("rs7", "1", 700, "A", "G"), None, None),
        (("rs8", "1", 800, "A", "G"), "not_in_ld_panel", None),
        ((None, "X", 900, "A", "G"), None, None),
    ],
)
def test_ld_clump__judges_a_weaker_variant(panel, variant, reason, detail):
    selection = ld_clump(candidates((*variant, 1e-9), LEAD), panel=panel)
    assert selection.reasons.to_list() == [reason, None]
    assert selection.details.to_list() == [detail, None]


def test_ld_clump__by_id_ignores_alleles_and_positions(panel):
    frame = candidates(LEAD, ("rs2", "1", 200, "C", "A", 1e-9), (None, "1", 700, "A", "G", 1e-9))
    reasons = ld_clump(frame, panel=panel, match="id").reasons
    assert reasons.to_list() == [None, "clumped", "not_in_ld_panel"]


def test_ld_clump__does_not_match_positions_across_builds(panel):
    frame = candidates(("rs1", "1", 150, "G", "A", 1e-9), ("rs22", "1", 200, "T", "C", 1e-30))
    selection = ld_clump(frame, panel=panel)
    assert selection.reasons.to_list() == [None, "not_in_ld_panel"]
    assert "genome build" in selection.warnings[0].message


@pytest.mark.parametrize(
    ("others", "reason"),
    [
        ([(None, "1", 200, "C", "T")], None),
        ([(None, "1", 200, "A", "C")], "not_in_ld_panel"),
        ([(None, "1", 1000 + step, "C", "T") for step in range(30)], "not_in_ld_panel"),
    ],
    ids=["alleles agree", "alleles disagree", "a lone chance hit"],
)
def test_ld_clump__without_rsids_judges_the_build_by_alleles(panel, others, reason):
    frame = candidates((None, *LEAD[1:]), *((*other, 1e-9) for other in others))
    assert ld_clump(frame, panel=panel).reasons[0] == reason


def test_ld_clump__is_quiet_about_a_lost_variant_beside_a_stronger_one(panel):
    assert not ld_clump(candidates(LEAD, ("rs88", "1", 88, "A", "G", 1e-9)), panel=panel).warnings


def test_ld_clump__names_a_lost_top_hit_but_not_its_neighbours(panel):
    frame = candidates(LEAD, ("rs77", "1", 77, "A", "G", 1e-50), ("rs88", "1", 88, "A", "G", 1e-9))
    selection = ld_clump(frame, panel=panel)
    (notice,) = selection.warnings
    assert selection.reasons.to_list() == [None, "not_in_ld_panel", "not_in_ld_panel"]
    assert notice.code == "top_hit_not_in_ld_panel"
    assert "2 of 3 candidates" in notice.message
    assert "among them: rs77." in notice.message


@pytest.mark.parametrize(("keep", "reason"), [(False, "monomorphic_in_ld_panel"), (True, None)])
def test_ld_clump__keeps_a_monomorphic_variant_only_if_asked(panel, keep, reason):
    frame = candidates(("rs4", "1", 400, "A", "G", 1e-9))
    assert ld_clump(frame, panel=panel, keep_monomorphic=keep).reasons.to_list() == [reason]


@pytest.mark.parametrize(("kb", "reason"), [(0.1, None), (0.101, "clumped"), (1e307, "clumped")])
def test_ld_clump__leaves_the_edge_out_of_the_window(panel, kb, reason):
    frame = candidates(LEAD, ("rs2", "1", 200, "T", "C", 1e-9))
    assert ld_clump(frame, panel=panel, kb=kb).reasons.to_list() == [None, reason]


@pytest.mark.parametrize(
    ("p", "position", "reasons"),
    [
        (1e-50, 150, ["clumped", "clumped", None]),
        (1e-20, 150, [None, None, "clumped"]),
        (1e-50, 1400, [None, "clumped", None]),
        (1e-50, 1500, [None, None, None]),
        (1e-50, None, [None, None, "not_in_ld_panel"]),
    ],
)
def test_ld_clump__can_keep_a_missing_variant_by_distance(panel, p, position, reasons):
    frame = candidates(
        LEAD, ("rs5", "1", 500, "T", "TA", 1e-9), ("rs77", "1", position, "A", "G", p)
    )
    selection = ld_clump(frame, panel=panel, kb=1, keep_missing=True)
    assert selection.reasons.to_list() == reasons
    assert bool(selection.warnings) == (position is None)
