from unittest import mock

import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from mrwald import Query, Source
from mrwald.reading.opening import fetch, open_study
from mrwald_io import streams
from mrwald_io.vcf import reader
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
regions = st.builds(lambda site, last: (*site, last), sites, positions.filter(lambda x: x < 1e6))
queries = st.builds(
    Query, positions=st.frozensets(sites, min_size=4), regions=st.frozensets(regions, max_size=3)
)
TABLE = "#chrom\tpos\tref\talt\tbeta\tsebeta\tend\n"


def found(source, study, query):
    return fetch(source, study, query)[0]


@given(st.lists(lines, min_size=10), queries, st.booleans())
def test_index__of_a_vcf_gives_what_a_scan_finds(tmp_path_factory, plugins, rows, query, csi):
    line = "{}\t{}\t.\t{}\t{}\t.\t.\t.\tES:SE\t1:1\n"
    text = header(["t"]) + "".join(line.format(*row) for row in sorted(rows))
    source = Source(pack(text, tmp_path_factory.mktemp("index") / "x.vcf.gz", "bgzip"))
    study = open_study(source, plugins)
    expected = found(source, study, Query()).filter(query.predicate())
    pysam.tabix_index(str(source.path), preset="vcf", csi=csi)
    with mock.patch.object(reader, "sifted", side_effect=AssertionError):
        assert_frame_equal(found(source, study, query), expected)


@pytest.mark.parametrize(("column", "csi"), [(1, False), (1, True), (6, False)])
@pytest.mark.parametrize("system", ["0-based", "1-based"])
def test_index__of_a_table_is_used_if_it_is_of_the_positions(
    tmp_path, plugins, column, csi, system
):
    rows = [f"{name}\t{at}\tA\tG\t1\t1\t{at + 500}\n" for name in (1, 23) for at in range(1, 600)]
    source = Source(pack(TABLE + "".join(rows), tmp_path / "x.gz", "bgzip"))
    (tmp_path / "x.gz-meta.yaml").write_text(f"coordinate_system: {system}")
    pysam.tabix_index(str(source.path), seq_col=0, start_col=column, end_col=column, csi=csi)
    study, query = open_study(source, plugins), Query(regions=frozenset({("X", 5, 8), ("X", 8, 9)}))
    with mock.patch.object(streams, "text_blocks", wraps=streams.text_blocks) as scan:
        sites = found(source, study, query)["chromosome", "base_pair_location"].rows()
    assert sites == [("X", at) for at in range(5, 10)]
    assert scan.called == (column != 1)
