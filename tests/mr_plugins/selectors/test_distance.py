from hypothesis import given
from hypothesis import strategies as st

from mrwald_methods.selectors.clumping import distance_clump
from tests.mr_plugins.selectors.builders import candidates, kept

SITES = st.tuples(st.sampled_from("12X"), st.integers(1, 60), st.sampled_from([1e-9, 1e-8, 1e-7]))


@given(st.lists(SITES, max_size=40), st.integers(1, 20))
def test_distance_clump__matches_the_quadratic_search(sites, bases):
    rows = [(f"rs{i}", c, place, "A", "G", p) for i, (c, place, p) in enumerate(sites)]
    leads, displaced_by = [], {}
    for name, chromosome, place, *_ in sorted(rows, key=lambda row: (row[5], row[2], row[0])):
        near = [lead for lead, c, at in leads if c == chromosome and abs(at - place) < bases]
        displaced_by[name] = near[0] if near else None
        if not near:
            leads.append((name, chromosome, place))

    selection = distance_clump(candidates(*rows), kb=bases / 1000)

    named = [detail and detail.split()[-1] for detail in selection.details]
    assert named == [displaced_by[row[0]] for row in rows]
    assert selection.reasons.to_list() == [lead and "clumped" for lead in named]


def test_distance_clump__breaks_a_tie_at_one_site_by_the_pair_of_alleles():
    for alleles in ("AC", "CA"):
        frame = candidates(("rs1", "1", 5, "A", "G", 1e-9), ("rs1", "1", 5, *alleles, 1e-9))
        assert distance_clump(frame).reasons.to_list() == ["clumped", None]


def test_distance_clump__without_positions_assumes_independence_of_distinct_rsids():
    frame = candidates(
        ("rs1", None, None, "A", "G", 1e-8),
        ("rs1", None, None, "A", "C", 1e-9),
        (None, None, None, "A", "C", 1e-9),
        (None, None, None, "A", "T", 1e-9),
    )
    selection = distance_clump(frame)
    assert selection.reasons.to_list() == ["clumped", None, None, None]
    assert [notice.code for notice in selection.warnings] == ["independence_assumed"]


def test_distance_clump__names_an_unplaced_variant_among_placed_ones():
    frame = candidates(("rs1", "1", None, "A", "G", 1e-20), ("rs2", "1", 5, "A", "G", 1e-9))
    selection = distance_clump(frame)
    assert selection.reasons.to_list() == ["no_position", None]
    assert "rs1" in selection.warnings[0].message


def test_distance_clump__takes_a_window_longer_than_a_chromosome():
    frame = candidates(("rs1", "1", 1, "A", "G", 1e-20), ("rs2", "1", 2 * 10**8, "A", "G", 1e-9))
    assert kept(frame, distance_clump(frame, kb=1e307)) == {"rs1"}
