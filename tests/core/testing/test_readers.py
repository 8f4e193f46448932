"""Every check of readers catches a plugin that breaks its rule."""

import gzip
import io
import zlib
from dataclasses import replace

import polars as pl
import pytest

import mrwald
from mrwald.testing import reader_checks
from tests.core.testing.running import by_name
from tests.made_up import studies

STUDY = studies()["exposure"]


def is_mine(source):
    return source.path is not None and source.path.suffix == ".mine"


def rows_of(source):
    return pl.read_csv(gzip.decompress(source.path.read_bytes()))


def answering(scan, columns=STUDY.columns):
    return mrwald.Study(scan=scan, columns={name: name for name in columns})


mine = mrwald.reader("mine", accepts=is_mine)


@mine
def sound(source):
    return rows_of(source)


@mine
def keeps_its_own_names(source):
    return rows_of(source).rename(str.upper)


@mine
def hides_a_column(source):
    return answering(lambda query: [rows_of(source)], STUDY.drop("n").columns)


@mine
def swaps_the_alleles(source):
    return rows_of(source).with_columns(effect_allele="other_allele", other_allele="effect_allele")


@mine
def wants_every_criterion_met(source):
    def scan(query):
        rows = rows_of(source)
        yield rows.filter(pl.col("rsid").is_in(list(query.rsids))) if query.rsids else rows

    return answering(scan)


@mine
def scans_once(source):
    batches = rows_of(source).iter_slices(10)
    return answering(lambda query: batches)


@mine
def inflates_what_it_can(source):
    text = zlib.decompressobj(wbits=31).decompress(source.path.read_bytes())
    return pl.read_csv(io.BytesIO(text.rpartition(b"\n")[0]))


@mine
def leaves_a_cache(source):
    source.path.with_suffix(".cache").write_text("seen")
    return rows_of(source)


@mine
def prints(source):
    print("reading")  # noqa: T201
    return rows_of(source)


BROKEN = [
    ("recognises_its_format", replace(sound, accepts=lambda s: False), "not accept the example"),
    ("recognises_its_format", replace(sound, accepts=lambda s: True), "any Python object"),
    ("recognises_its_format", replace(sound, accepts=lambda s: bool(s.path)), "a file of notes"),
    ("standard_columns", keeps_its_own_names, "No row has both"),
    ("standard_columns", hides_a_column, r"It fills \['n'\]"),
    ("expected_values", swaps_the_alleles, "effect_allele"),
    ("queries_lose_no_row", wants_every_criterion_met, r"It lost \[\('rs"),
    ("repeatable_scans", scans_once, "A later scan gave other rows"),
    ("truncated_input", inflates_what_it_can, "read as another study"),
    ("input_unmodified", leaves_a_cache, "wrote in the file's folder"),
    ("no_side_effects", prints, "printed 'reading"),
    ("pickling", mine(lambda source: rows_of(source)), "sent to a worker"),
]


@pytest.fixture
def example(tmp_path):
    path = tmp_path / "study.mine"
    path.write_bytes(gzip.compress(STUDY.write_csv().encode()))
    return path


@pytest.mark.parametrize(("check", "reader", "fault"), BROKEN, ids=[row[0] for row in BROKEN])
def test_check__catches_a_broken_reader(check, reader, fault, example):
    with pytest.raises(AssertionError, match=fault):
        by_name(reader_checks(reader, example, expected=STUDY))[check]()


def test_checks__each_have_a_broken_reader_and_pass_the_sound_one(example):
    checks = by_name(reader_checks(sound, example, expected=STUDY))
    assert set(checks) == {check for check, _, _ in BROKEN}
    for check in checks.values():
        check()


def test_truncated_input__catches_half_a_line_of_text_read_as_a_row(tmp_path):
    STUDY.write_csv(path := tmp_path / "study.mine")
    reader = mine(lambda source: pl.read_csv(source.path))
    with pytest.raises(AssertionError, match="read as another study"):
        by_name(reader_checks(reader, path))["truncated_input"]()


def test_input_unmodified__catches_a_change_to_the_users_object():
    @mrwald.reader(accepts=lambda source: isinstance(source.data, dict))
    def pops(source):
        return pl.DataFrame(source.data.pop("rows"))

    with pytest.raises(AssertionError, match="changed the object"):
        by_name(reader_checks(pops, {"rows": STUDY.to_dicts()}))["input_unmodified"]()


def is_mine_folder(source):
    return source.path is not None and (source.path / "rows.mine").is_file()


def rows_in(source):
    return pl.read_csv(source.path / "rows.mine")


def file_in(source):
    return [source.path / "rows.mine"]


@mrwald.reader(accepts=is_mine_folder, files=file_in, beyond_files=True)
def of_folders(source):
    return rows_in(source)


@mrwald.reader(accepts=lambda source: str(source) in ("MINE1", "mine://a/1"), beyond_files=True)
def of_accessions(source):
    return STUDY


@pytest.fixture
def folder(tmp_path):
    (path := tmp_path / "study").mkdir()
    STUDY.write_csv(path / "rows.mine")
    return path


def test_checks__pass_sound_readers_of_what_is_not_a_file(folder):
    examples = [(of_folders, folder), (of_accessions, "MINE1"), (of_accessions, "mine://a/1")]
    for reader, example in examples:
        for check in by_name(reader_checks(reader, example, expected=STUDY)).values():
            check()


@pytest.mark.parametrize(
    ("check", "change", "fault"),
    [
        ("declares_its_files", {"files": None}, "a file that its `files` leaves out"),
        ("recognises_its_format", {"beyond_files": False}, "Declare `beyond_files=True`"),
        ("recognises_its_format", {"accepts": lambda s: s.path and s.path.is_dir()}, "any folder"),
    ],
)
def test_checks__catch_a_broken_reader_of_folders(check, change, fault, folder):
    with pytest.raises(AssertionError, match=fault):
        by_name(reader_checks(replace(of_folders, **change), folder))[check]()


def test_declares_its_files__reports_a_crash_as_a_crash(folder):
    crashing = replace(of_folders, function=lambda source: 1 / 0)
    with pytest.raises(mrwald.InputError, match="ZeroDivisionError"):
        by_name(reader_checks(crashing, folder))["declares_its_files"]()


def test_queries_lose_no_row__catches_a_look_up_that_misses_a_second_rsid(example):
    @mine
    def compares_whole_cells(source):
        rows = rows_of(source).with_columns(pl.format("{},{}000", "rsid", "rsid"))
        return answering(
            lambda query: [
                rows.filter(pl.col("rsid").is_in(list(query.rsids or ())) | (not query.rsids))
            ]
        )

    with pytest.raises(AssertionError, match="It lost"):
        by_name(reader_checks(compares_whole_cells, example))["queries_lose_no_row"]()
