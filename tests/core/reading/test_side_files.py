import gzip
import lzma
import os

import numpy as np
import openpyxl
import polars as pl
import pytest

from mrwald import InputError
from mrwald.model.variant_names import parse_variant_names
from mrwald.reading.side_files import SideFile, position, read_correlations

TABLE = "\tA\tB\tC\nA\t1\t0.5\t-0.25\nB\t0.5\t1\t0.1\nC\t-0.25\t0.1\t1\n"
EXPECTED = [[1, -0.25, 0.1], [-0.25, 1, 0.5], [0.1, 0.5, 1]]
FORMS = {
    "plain": TABLE.encode(),
    "old Mac, with a mark": TABLE.replace("\n", "\r").encode("utf-8-sig"),
    "wide and gzipped": gzip.compress(TABLE.replace("\n", "\r\n").encode("utf-16")),
    "xz": lzma.compress(TABLE.encode()),
    "spaces and a title": f"Table 2\nfrom the three studies of ours\n{TABLE}".replace(
        "\t", " "
    ).encode(),
    "commas": TABLE.replace("\t", ", ").encode(),
    "German Excel": b"sep=;\n" + TABLE.replace("\t", ";").replace(".", ",").encode() + b";;;\n",
    "spaces and decimal commas": TABLE.replace("\t", "  ").replace(".", ",").encode(),
    "typeset": f"Table 2\n\n# from LDSC\n{TABLE}".replace("-", "\u2212").encode(),
    "R": b'"A" "B" "C"\n"A" 1 0.5 -0.25\n"B" 0.5 1 1e-01\n"C" -0.25 0.1 1\n',
    "rows in another order": b"trait,A,B,C\nC,-.25,.1,1\nA,1,.5,-.25\nB,.5,1,.1\n",
    "header only": b"A B C\n1 .5 -.25\n.5 1 .1\n-.25 .1 1\n",
    "numbered rows": b",A,B,C\n0,1,.5,-.25\n1,.5,1,.1\n2,-.25,.1,1\n",
    "first column only": TABLE.partition("\n")[2].encode(),
    "lower triangle": b"x,A,B,C\nA,1\nB,.5,1\nC,-.25,.1,1\n",
    "upper triangle": b",A,B,C\nA,1,.5,-.25\nB,,1,.1\nC,,,1\n",
    "covariances": b",A,B,C\nA,4,1,-1.5\nB,1,1,.3\nC,-1.5,.3,9\n",
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "side").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "side"

    return save


@pytest.mark.parametrize("form", FORMS)
def test_correlations__are_the_same_however_saved(saved, form):
    np.testing.assert_allclose(read_correlations(saved(FORMS[form]), ["c", "A", "B"]), EXPECTED)


def test_correlations__may_be_of_traits_with_numbers_for_names(saved):
    table = "field,21001,30780\n21001,1,0.3\n30780,0.3,1\n"
    assert read_correlations(saved(table), ["30780", "21001"])[0, 1] == 0.3


def test_correlations__come_from_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in ([None, "Type 2 diabetes", "BMI"], ["Type 2 diabetes", 1, 0.3], ["BMI", 0.3, 1]):
        book.active.append(row)
    book.save(tmp_path / "r.xlsx")
    assert read_correlations(tmp_path / "r.xlsx", ["bmi", "Type 2 diabetes"])[0, 1] == 0.3


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no row of numbers"),
        (TABLE.replace("C", "D"), "no row or column for 'C'"),
        (TABLE.replace("B\t0.5", "B\t0.7"), "A with B differs above and below"),
        (TABLE.replace("0.1\t1", "0.1\tone"), "line 4 has 'one' where a number"),
        (TABLE.replace("A\t1", "A\t#DIV/0!"), "line 2 has '#DIV/0!' where a number"),
        (TABLE.replace("0.1", "NA"), "B with C is missing"),
        (TABLE.replace("0.5", "1.5"), "not between -1 and 1"),
        (TABLE.replace("0.1", "0.99"), "not positive semi-definite"),
        (TABLE.rpartition("C\t")[0], "no rows for C"),
        (gzip.compress(TABLE.encode())[:-5], "truncated or corrupt"),
        ("<html>404</html>", "a web page"),
    ],
    ids=lambda value: "",
)
def test_correlations__that_are_bad_are_blamed_on_their_file(saved, content, cause):
    with pytest.raises(InputError, match=f"side cannot be used: .*{cause}"):
        read_correlations(saved(content), ["A", "B", "C"])


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_side_file__refuses_a_pipe_without_waiting_for_it(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="it is a pipe or a device"):
        read_correlations(tmp_path / "pipe", ["A"])


@pytest.mark.parametrize("mark", ["\t", ";", "   "])
def test_table__keeps_each_row_with_its_line(saved, mark):
    text = '# scores\nSNP|L2\n"rs1"|1,5\n\nrs2|NA\nrs3|2e1\n'.replace("|", mark)
    file = SideFile(saved(text), "list", "")
    table = file.table()
    assert table["line", "SNP"].rows() == [(3, "rs1"), (5, "rs2"), (6, "rs3")]
    assert file.numbers(table, "L2").to_list() == [1.5, None, 20]
    with pytest.raises(InputError, match="line 3 has 'rs1' for SNP"):
        file.numbers(table, "SNP")
    with pytest.raises(InputError, match="line 7 has more than 2 cells"):
        SideFile(saved(text + mark.join("abc")), "list", "").table()


def test_position__is_a_whole_number_in_any_spelling():
    assert {*map(position, ["100000", "1e+05", "100,000", "100.000", "100000.0", "100 000"])} == {
        100_000
    }
    assert {*map(position, ["1.5", "-3", "NA", "", "start", "inf"])} == {None}


def test_variant_names__give_what_they_hold():
    expected = {
        " RS12 ": ("rs12", None, None, None, None),
        "rs1;rs2": ("rs1,rs2", None, None, None, None),
        "rs1_A_G": ("rs1", None, None, "A", "G"),
        "rs1_T": ("rs1", None, None, "T", None),
        "rs1:12:AT:A": ("rs1", None, None, "AT", "A"),
        "23:55": (None, "X", 55, None, None),
        "chr1:55:a:g": (None, "1", 55, "A", "G"),
        "chr1_55_A_G_b38": (None, "1", 55, "A", "G"),
        "1-55-A-G": (None, "1", 55, "A", "G"),
        "1:55_A/G": (None, "1", 55, "A", "G"),
        "1:55[b37]A,G": (None, "1", 55, "A", "G"),
        "1:55:A:G;rs9": ("rs9", "1", 55, "A", "G"),
        "chr1_55_D": (None,) * 5,
        "Affx-123": (None,) * 5,
        "HLA_A_01": (None,) * 5,
    }
    assert parse_variant_names(pl.Series(list(expected))).rows() == list(expected.values())
