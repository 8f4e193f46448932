import zipfile

import openpyxl
import polars as pl
import pytest

import mrwald
from mrwald.reporting import workbook
from tests.core.cli.running import invoke
from tests.core.reporting.results import table


def read(path):
    """Each sheet's rows under its headings, as another library reads them."""
    sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}
    return {
        name: dict(rows)
        if name == "About"
        else [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
        for name, rows in sheets.items()
    }


@pytest.fixture(scope="module")
def book(saved, tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "new" / "supplement.xlsx"
    invoke("export", saved("pooled"), path)
    return read(path)


def test_workbook__holds_every_row_with_its_numbers_unrounded(book, pooled):
    for name in ("Summary", "Estimates", "Diagnostics", "Instruments", "Exclusions"):
        assert len(book[name]) == getattr(pooled, name.lower()).height
    for heading, column in {"Estimate": "beta", "Odds ratio": "odds_ratio", "p": "p_value"}.items():
        expected = pytest.approx(pooled.estimates[column].to_list(), rel=1e-14, abs=0)
        assert [row[heading] for row in book["Estimates"]] == expected
    assert [(row["Method"], row["Reported"]) for row in book["Estimates"][:2]] == [
        ("MR-Wald-IV", "yes"),
        ("IVW", "no"),
    ]
    assert {row["Study"] for row in book["Studies"]} == {"AFR", "EAS", "target_exposure", "CHD"}


def test_workbook__gives_each_snps_strength_in_each_exposure_study(book):
    rows = {"Exposure": book["Instruments"][0], "Exposure EAS": book["Instruments"][-1]}
    for study, row in {**rows, "Target exposure": book["Instruments"][3]}.items():
        beta, se, n = (row[f"{study}: {measure}"] for measure in ("beta", "SE", "N"))
        assert row[f"{study}: F"] == pytest.approx((beta / se) ** 2)
        assert row[f"{study}: variance explained"] == pytest.approx(
            beta**2 / (beta**2 + (n - 2) * se**2)
        )


def test_workbook__has_plain_headings_and_explains_them(book):
    about = book["About"]
    assert not [h for rows in book.values() if rows is not about for h in rows[0] if "_" in h]
    assert {*book, "F", "FDR p", "Detectable effect", "IVW"} - {*about} == {"About"}
    assert about["Units"] == "Effects are per unit of the exposure."


def test_workbook__keeps_text_as_text(tmp_path):
    names = ["=1+1", "{=A1}", "http://a.example", "1-MAR", "007", "<r><t>x</t></r>", "肥満"]
    rows = table(8).with_columns(rsid=pl.Series([*names, "x" * 40_000]), outcome=pl.lit("=cmd"))
    mrwald.export(mrwald.estimate(rows, methods=["ivw"], diagnostics=[]), tmp_path / "a.xlsx")
    found = read(tmp_path / "a.xlsx")["Instruments"]
    (cut,) = {row["SNP"] for row in found} - set(names)
    assert (len(found), found[0]["Outcome"]) == (8, "=cmd")
    assert "(cut" in cut
    with zipfile.ZipFile(tmp_path / "a.xlsx") as archive:
        parts = b"".join(map(archive.read, archive.namelist()))
    assert b"<f" + b">" not in parts
    assert b"<hyperlink" not in parts


def test_workbook__continues_a_long_table_on_further_sheets(pooled, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 26)
    mrwald.export(pooled, tmp_path / "a.xlsx")
    found = read(tmp_path / "a.xlsx")
    parts = [found[name] for name in ("Instruments", "Instruments 2", "Instruments 3")]
    assert [row["SNP"] for part in parts for row in part] == pooled.instruments["rsid"].to_list()
    assert len(parts[0]) == 25
    assert "go on to Instruments 3" in found["About"]["Instruments"]


@pytest.mark.parametrize(
    ("name", "message"), [("a.csv", "must end in .xlsx"), ("file/a.xlsx", "could not be written")]
)
def test_export__says_what_to_change_and_leaves_nothing(saved, tmp_path, name, message):
    (tmp_path / "file").touch()
    assert message in invoke("export", saved("pooled"), tmp_path / name, status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
