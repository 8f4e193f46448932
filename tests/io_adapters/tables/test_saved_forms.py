"""One study as people, R, Windows and spreadsheets save it."""

import gzip
import re
import zipfile

import openpyxl
import polars as pl
import pysam
import pytest
import zstandard
from polars.testing import assert_frame_equal

from mrwald import InputError, Query, Source
from tests import made_up
from tests.io_adapters.tables.writers import Layout, Read, cells_of, joined, with_p

STUDY = with_p(made_up.studies(12)["outcome"])
COLUMNS = "SNP=rsid Gène=Señal CHR=chr BP=pos EA=ea OA=oa EAF=eaf Beta=beta SE=se P=p N=n"
HEADER, *ROWS = TABLE = cells_of(STUDY, Layout(COLUMNS))
TSV, CSV = joined(TABLE), joined(TABLE, ",")


def each_cell(change):
    return [HEADER, *([change(cell) for cell in row] for row in ROWS)]


def quoted(rows):
    return [[f'"{cell}"' for cell in row] for row in rows]


def grouped(cell):
    return f"{int(cell):,}" if cell.isdigit() else cell


COMMAS = each_cell(lambda cell: cell.replace(".", ","))
NAMED_ROWS = [[str(number), *row] for number, row in enumerate(ROWS, start=1)]
FULL_WIDTH = {code: code + 0xFEE0 for code in b"0123456789.-"}
TEXTS = {
    "commas": CSV,
    "semicolons": joined(TABLE, ";"),
    "bars": joined(TABLE, "|"),
    "spaces": joined(TABLE, " "),
    "aligned": joined([[cell.rjust(26) for cell in row] for row in TABLE], "", " \n"),
    "padded": joined(TABLE, " , "),
    "header in spaces": joined([HEADER], " ") + joined(ROWS),
    "empty cells": TSV.replace("Señal", ""),
    "decimal commas": joined(COMMAS, ";"),
    "quoted decimal commas": joined(quoted(COMMAS), ","),
    "thousands": joined(each_cell(grouped)),
    "typeset minus": TSV.replace("-", "\u2212"),
    "full width": joined(each_cell(lambda c: c.translate(FULL_WIDTH) if "." in c else c)),
    "CRLF": joined(TABLE, end="\r\n"),
    "CR": joined(TABLE, end="\r"),
    "no last line end": TSV.rstrip(),
    "trailing separators": joined(TABLE, ",", ",,\n"),
    "quotes": joined(quoted(TABLE), ","),
    "separator in quotes": CSV.replace("Señal", '"a, ""b"", c"'),
    "line end in quotes": CSV.replace("Señal", '"a\nb"'),
    "stray quote": TSV.replace("Señal", "5\" UTR'"),
    "write.table": joined(quoted([HEADER, *NAMED_ROWS]), " "),
    "write.csv": joined(quoted([["", *HEADER], *NAMED_ROWS]), ","),
    "title": f"Table S2. SNP, beta and SE\n\n{CSV}",
    "excel's sep line": f"sep=;\n{joined(TABLE, ';')}",
    "comments": f"## made by us\n# SNP is the rsID\n{joined(TABLE[:5])}# more\n{joined(TABLE[5:])}",
    "blank rows": f"\n{joined(TABLE[:5], ',')}\n{',' * 10}\n{joined(TABLE[5:], ',')}\n\n",
    "footnotes": f"{TSV}EA: the effect allele\n```\n",
    "header repeated": joined([*TABLE[:5], HEADER, *TABLE[5:]]),
    "upper case": TSV.upper(),
    "lower case": TSV.lower(),
}
BYTES = {
    **{name: text.encode() for name, text in TEXTS.items()},
    **{name: TSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850")},
    "gzip": gzip.compress(TSV.encode()),
    "zstd": zstandard.compress(TSV.encode()),
}


def assert_is_the_study(source):
    expected = STUDY.with_columns(problem=pl.lit(None, pl.String))
    assert_frame_equal(Read(source).rows, expected, check_column_order=False, rel_tol=1e-12)
    found = Read(source, Query(rsids=frozenset({"rs1", "rs12"}))).rows
    assert_frame_equal(found, expected[[0, 11]], check_column_order=False, rel_tol=1e-12)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study"


@pytest.mark.parametrize("form", BYTES)
def test_text__is_the_same_study_however_saved(path, form):
    path.write_bytes(BYTES[form])
    assert_is_the_study(path)


def test_bgzip_zip_and_parquet__are_known_by_content(path):
    with pysam.BGZFile(str(path), "wb") as file:
        file.write(TSV.encode())
    assert_is_the_study(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("study.csv", CSV)
    assert_is_the_study(path)
    pl.read_csv(TSV.encode(), separator="\t", schema_overrides={"P": pl.String}).write_parquet(path)
    assert_is_the_study(path)


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([float(c) if re.fullmatch(r"-?[\d.]+", c) else c for c in row])
    book.save(path)


def test_workbook__gives_the_one_sheet_with_results_or_asks_which(path):
    write_workbook(path, about=[["Read me"]], results=[["Table S2"], [], *TABLE])
    assert_is_the_study(path)
    write_workbook(path, men=TABLE[:3], women=TABLE)
    with pytest.raises(InputError, match=r"men, women\. Add --set sheet=NAME"):
        Read(path)
    assert_is_the_study(Source(path, options={"sheet": "women"}))


def test_workbook__keeps_every_digit_of_small_numbers(path):
    book = openpyxl.Workbook()
    for row in (["SNP", "P"], ["rs1", 2.5e-12], ["rs2", 1e-300], ["rs3", "1e-400"]):
        book.active.append(row)
    book.save(path)
    assert Read(path)["neg_log_10_p_value"] == pytest.approx([11.60205999, 300, 400])


def test_code_page__is_assumed_aloud_until_stated(path):
    path.write_bytes("SNP,P,trait\nrs1,0.1,身長\nrs2,0.1,身長\n".encode("shift_jis"))
    assert "--set encoding=NAME" in Read(path).notices["encoding_assumed"]
    found = Read(Source(path, trait="身長", options={"encoding": "shift_jis"}))
    assert (found["rsid"], found.notices) == (["rs1", "rs2"], {})


def test_ragged_rows__give_no_effect_and_are_counted(path):
    path.write_text(joined([*TABLE, ROWS[0][:-2], [*ROWS[1], "9"]]), "utf-8")
    found = Read(path)
    assert found.rows.tail(2).select("rsid", "beta", "problem").rows() == [
        ("rs1", None, "the row has 9 cells for 11 columns"),
        ("rs2", None, "the row has 12 cells for 11 columns"),
    ]
    assert found.notices["ragged_rows"].startswith("2 row(s)")


LONG = joined([HEADER, *ROWS * 400]).encode()
SWAPPED = [{"EA": "OA", "OA": "EA"}.get(name, name) for name in HEADER]


@pytest.mark.parametrize("query", [Query(), Query(max_p=1e-8), Query(rsids=frozenset({"rs1"}))])
@pytest.mark.parametrize(
    ("data", "message"),
    [
        pytest.param(gzip.compress(LONG)[:-40], "truncated or corrupt", id="truncated"),
        pytest.param(gzip.compress(LONG + b"x" * (17 << 20), 1), "limit of 16 MB", id="long line"),
        pytest.param(joined(ROWS).encode(), "no header line was found", id="no header"),
        pytest.param(LONG + joined([SWAPPED, *ROWS]).encode(), "a second header", id="two tables"),
    ],
)
def test_text__that_cannot_be_read_whole_is_refused(path, data, message, query):
    path.write_bytes(data)
    with pytest.raises(InputError, match=f"study: .*{message}"):
        Read(path, query)
