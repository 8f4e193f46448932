import gzip

import polars as pl
import pytest

import mrwald
from mrwald.harmonisation.liftover import UNLIFTED, Liftover, lift, read_chain
from tests.shared_data import shared

SITE = ["chromosome", "base_pair_location"]
PRIMARY = {*map(str, range(1, 23)), "X", "Y", "MT"}
# In 1-based positions: 1:101-150 moves up by 1,000 and 1:161-200 by 995; 1:301-400 is reversed
# onto 2:801-900; 1:391-410 also lies at 3:1-20; and 1:101-200 is on a patch as well. One chain
# is listed under both names of its chromosome, as all of Ensembl's are.
CHAIN = """\
# A comment
chain 9 chr1 249250621 + 100 200 chr1 248956422 + 1100 1195 1
50\t10\t5
40

chain 9 chr1 249250621 + 300 400 chr2 1000 - 100 200 2
100

chain 9 1 249250621 + 300 400 2 1000 - 100 200 5
100

chain 9 chr1 249250621 + 390 410 chr3 1000 + 0 20 3
20

chain 9 chr1 249250621 + 100 200 HG1_PATCH 1000 + 0 100 4
100
"""


@pytest.fixture
def chain(tmp_path):
    (path := tmp_path / "mine.chain").write_text(CHAIN)
    return read_chain(path)


def variant(text):
    chromosome, position, effect, other = text.split()
    values = [[chromosome, int(position), effect, None if other == "?" else other]]
    schema = {SITE[0]: str, SITE[1]: int, "effect_allele": str, "other_allele": str}
    return pl.DataFrame(values, schema, orient="row")


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("1 101 A G", "1 1101 A G"),
        ("1 150 A ?", "1 1150 A ?"),
        ("1 161 AT A", "1 1156 AT A"),
        ("1 200 I D", "1 1195 I D"),
        ("1 301 A G", "2 900 T C"),
        ("1 390 A T", "2 811 T A"),
        ("1 310 AC GG", "2 890 GT CC"),
        ("1 410 A G", "3 20 A G"),
    ],
)
def test_lift__moves_a_variant_there_and_back(chain, before, after):
    assert lift(variant(before), chain).drop(UNLIFTED).equals(variant(after))
    assert lift(variant(after), chain.inverted()).drop(UNLIFTED).equals(variant(before))


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("1 100 A G", "no counterpart in GRCh38"),
        ("1 151 A G", "no counterpart"),
        ("1 -5 A G", "no counterpart"),
        ("GL000192.1 101 A G", "no counterpart"),
        ("1 391 A G", "several counterparts"),
        ("1 149 A ATT", "span a place where GRCh37 and GRCh38 differ"),
        ("1 310 AT A", "indel in a segment that GRCh38 reverses"),
        ("1 310 I D", "indel in a segment"),
    ],
)
def test_lift__says_why_a_variant_has_no_place(chain, text, why):
    lifted = lift(variant(text), chain).row(0, named=True)
    assert why in lifted.pop(UNLIFTED)
    assert lifted == variant(text).row(0, named=True) | dict.fromkeys(SITE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CHAIN[:75].encode(), "cut short or damaged"),
        (CHAIN.replace("40\n", "41\n").encode(), "cut short or damaged"),
        (gzip.compress(CHAIN.encode())[:-20], "cannot be used"),
        (b"chain 1 2 3\n", "not a chain's header"),
        (b"rsid\tbeta\n", "holds no chain"),
        (b"\xff\xfe\x00", "not valid utf-16"),
        (CHAIN.replace("249250621", "5000").encode(), "which two genome builds"),
    ],
)
def test_read_chain__names_the_file_and_what_is_wrong(tmp_path, content, message):
    (path := tmp_path / "bad.chain").write_bytes(content)
    with pytest.raises(mrwald.InputError, match=f"bad.chain.*{message}"):
        read_chain(path)


def test_read_chain__takes_the_builds_from_its_name_where_lengths_do_not_tell(tmp_path):
    text = CHAIN.replace("249250621", "5000").replace("248956422", "5000")
    (path := tmp_path / "hg38ToHg19.over.chain").write_text(text)
    chain = read_chain(path)
    assert (chain.source, chain.destination) == ("GRCh38", "GRCh37")


def test_liftover__says_how_to_get_a_chain_that_it_lacks():
    with pytest.raises(mrwald.InputError, match="`mrwald fetch GRCh37_to_GRCh38`"):
        Liftover.from_files().chain("GRCh37", "GRCh38")


@pytest.fixture(scope="module")
def ensembl():
    names = ("GRCh37_to_GRCh38.chain.gz", "GRCh38_to_GRCh37.chain.gz")
    return Liftover.from_files(shared("reference", "liftover", name) for name in names)


@pytest.fixture(scope="module")
def reference():
    path = shared("reference", "liftover", "variants.tsv")
    text = dict.fromkeys(["chromosome_37", "chromosome_38"], pl.String)
    return pl.read_csv(path, separator="\t", null_values="NA", schema_overrides=text)


def on_build(reference, build):
    return reference.select(
        chromosome=f"chromosome_{build}",
        base_pair_location=f"position_{build}",
        effect_allele=pl.lit("A"),
        other_allele=pl.lit("G"),
    )


@pytest.mark.parametrize(("source", "destination", "n_lifted"), [(37, 38, 1873), (38, 37, 1848)])
def test_ensembl_chains__lift_as_the_liftover_package_does(
    ensembl, reference, source, destination, n_lifted
):
    chain = ensembl.chain(f"GRCh{source}", f"GRCh{destination}")
    lifted = lift(on_build(reference, source), chain)
    strand = pl.col("effect_allele").replace({"A": "+", "T": "-"})
    found = lifted.select(pl.concat_str(*SITE, strand, separator=":")).to_series()
    expected = [
        next((hit for hit in (hits or "").split(";") if hit.split(":")[0] in PRIMARY), None)
        for hits in reference[f"ensembl_to_{destination}"]
    ]
    assert [pair for pair in zip(found, expected, strict=True) if pair[0] != pair[1]][:5] == []
    assert found.count() == n_lifted == lifted[UNLIFTED].null_count()


def test_one_chain__serves_the_other_direction(ensembl, reference):
    one = Liftover(ensembl.chains[:1])
    start = on_build(reference, 37)
    there = lift(start, one.chain("GRCh37", "GRCh38"))
    back = lift(there, one.chain("GRCh38", "GRCh37"))
    is_lifted = there[UNLIFTED].is_null()
    assert back.filter(is_lifted).drop(UNLIFTED).equals(start.filter(is_lifted))
