import polars as pl
import pytest

import mrwald
from tests import made_up

STUDY = made_up.studies(6)["exposure"]


def test_select__ranks_the_instruments_and_accounts_for_the_rest():
    study = made_up.changed(STUDY, "rs2", chromosome="1", standard_error=0.009)
    study = made_up.changed(study, "rs3", effect_allele=None)
    selected = mrwald.select(study)
    strength = (pl.col("beta") / pl.col("standard_error")).abs()
    expected = study.filter(~pl.col("rsid").is_in(["rs2", "rs3"])).sort(-strength)
    assert selected.instruments["rsid"].to_list() == expected["rsid"].to_list()
    assert made_up.reasons(selected) == {"rs2": "clumped", "rs3": "missing_effect_allele"}


def test_select__without_a_significant_snp_says_what_to_do():
    with pytest.raises(mrwald.InputError, match="Raise --p-threshold"):
        mrwald.select(STUDY.with_columns(standard_error=1.0))


@pytest.mark.parametrize(
    "content",
    [
        b"rs1\nrs2\nrs99\n",
        b"\xef\xbb\xbfSNP\r\nRS1\r\n\r\n rs2 \r\nrs99",
        "rs1\nrs2\nrs99\n".encode("utf-16"),
        b'# chosen in advance\n"rs1", "rs2", "rs99"\n',
        b"rsid\tp_value\nrs1\t0.5\nrs2\t0.1\nrs99\t1\n",
    ],
)
def test_snp_list__is_read_as_people_save_it(tmp_path, content):
    (path := tmp_path / "snps.txt").write_bytes(content)
    selected = mrwald.select(STUDY, snps=path)
    assert sorted(selected.instruments["rsid"]) == ["rs1", "rs2"]
    assert made_up.reasons(selected) == {"rs99": "not_found"}


def test_snp_list__that_is_empty_is_an_error(tmp_path):
    (path := tmp_path / "snps.txt").write_text("\n")
    with pytest.raises(mrwald.InputError, match=r"snps\.txt: it lists no SNP"):
        mrwald.select(STUDY, snps=path)
