import pysam
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from mrwald import Query, Source
from mrwald.reading.studies import fetch, open_study
from mrwald_io.vcf.htslib import indexed_lines
from tests.io_adapters.vcf.writers import header, pack

# An index's smallest bin ends at 16,384.
positions = st.sampled_from([1, 2, 16_383, 16_384, 16_385, 16_386, 200_000_000])
lines = st.tuples(
    st.sampled_from(["1", "chr1", "01", "23", "chrX", "chrM"]),
    positions,
    st.sampled_from(["A", "ACGT"]),
    st.sampled_from(["G", "G,T"]),
)
sites = st.tuples(st.sampled_from(["1", "X", "MT", "7"]), positions)


@given(st.lists(lines, min_size=10), st.frozensets(sites, min_size=4), st.booleans())
def test_indexed_lines__are_those_that_a_scan_finds(tmp_path_factory, plugins, rows, wanted, csi):
    line = "{}\t{}\t.\t{}\t{}\t.\t.\t.\tES:SE\t1:1\n"
    text = header(["t"]) + "".join(line.format(*row) for row in sorted(rows))
    source = Source(pack(text, tmp_path_factory.mktemp("index") / "x.vcf.gz", "bgzip"))
    study, query = open_study(source, plugins), Query(positions=wanted)
    expected = fetch(source, study, Query())[0].filter(query.predicate())
    pysam.tabix_index(str(source.path), preset="vcf", csi=csi)
    assert indexed_lines(source.path, query) is not None
    assert_frame_equal(fetch(source, study, query)[0], expected)
