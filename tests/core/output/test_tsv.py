import csv
import io

import polars as pl
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mrwald.output.folder import from_tsv, to_tsv


@settings(max_examples=200)
@given(st.text("=+-@'\"\t\r\n NA1肥", max_size=5))
@example("=1+1")
@example("NA")
def test_text__cannot_run_as_a_formula_and_reads_back_unchanged(tmp_path_factory, label):
    table = pl.DataFrame({"label": [label, None], "beta": [-0.5, None]})
    text = to_tsv(table)
    cell, number = list(csv.reader(io.StringIO(text, newline=""), delimiter="\t"))[1]
    assert cell.strip() == "-" or not cell.lstrip().startswith(("=", "+", "-", "@"))
    assert number == "-0.5"
    (path := tmp_path_factory.getbasetemp() / "table.tsv").write_bytes(text.encode())
    assert from_tsv(path, {"label": pl.String()}).equals(table)
