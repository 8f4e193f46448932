from pathlib import Path

import pytest

from mrwald import InputError, Source


@pytest.mark.parametrize(
    ("file", "trait"), [("a.tsv", None), ("a.tsv", "BMI"), ("#1.tsv", None), ("#1.tsv", "run#2")]
)
def test_trait__is_what_follows_the_file_that_exists(tmp_path, file, trait):
    (path := tmp_path / file).touch()
    text = f"{path}#{trait}" if trait else str(path)
    source = Source(text)
    assert (source.path, source.trait, str(source)) == (path, trait, text)


@pytest.mark.parametrize("text", ["absent.tsv#BMI", "~nobody-here/a.tsv", "a" * 5000], ids=len)
def test_path_that_cannot_exist__is_kept_for_the_readers_error(text):
    assert Source(text).path == Path(text)


def test_object__has_no_path_and_is_named_by_its_type():
    assert (Source({}).path, str(Source({}))) == (None, "the in-memory dict")


@pytest.mark.parametrize(
    ("given", "build"),
    [("hg18", "NCBI36"), ("HG19", "GRCh37"), (37, "GRCh37"), ("GRCh38.p14", "GRCh38")],
)
def test_build__has_one_spelling(given, build):
    assert Source({}, build=given).build == build


@pytest.mark.parametrize("statement", [{"build": "hg37"}, {"effect_scale": "odds"}])
def test_unknown_statement__lists_the_choices(statement):
    with pytest.raises(InputError, match="Choose from"):
        Source({}, **statement)


def test_address__picks_a_trait_as_a_path_does():
    source = Source("opengwas://ieu-a-2#LDL")
    assert (source.data, source.trait) == ("opengwas://ieu-a-2", "LDL")
    assert str(source) == "opengwas://ieu-a-2#LDL"
