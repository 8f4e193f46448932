import gzip

import polars as pl
import pytest

import mrwald
from mrwald.selection.snp_lists import read_snp_list
from tests import made_up

LISTS = {
    "with alleles": "rs1 A\nrs2 G\nrs3 A\n",
    "with genes": "rs1,PCSK9\nrs2,LPA\nrs3,IL6R\n",
    "after genes": "PCSK9\trs1\nLPA\trs2\nAPOB\trs3\n",
    "after positions": "1:100\trs1\n1:200\trs2\n1:300\trs3\n",
    "on one line": "rs1, rs2; RS3",
    "from R": '"","x"\n"1","rs1"\n"2","rs2"\n"3","rs3"\n',
    "any header": "Lead variant\rrs1 # PCSK9\r\rrs2\rrs3",
    "a title": "Table 1\n\ngene;variant\nPCSK9;rs1\nLPA;rs2\nAPOB;rs3\n",
    "longer IDs": "rs1:100:A:G\nrs2;rs3\n",
    "a second column of rsIDs": "proxy,rsid,beta\nrs7,rs1,0.1\nrs8,rs2,0.2\nrs9,rs3,0.3\n",
}


@pytest.mark.parametrize("form", LISTS)
def test_snp_list__loses_no_line(tmp_path, plugins, form):
    (path := tmp_path / "snps").write_bytes(gzip.compress(LISTS[form].encode("utf-16")))
    assert read_snp_list(path, plugins) == ("rs1", "rs2", "rs3")


def test_snp_list__may_be_a_study(tmp_path, plugins):
    made_up.studies(3)["exposure"].write_parquet(path := tmp_path / "study")
    assert read_snp_list(path, plugins) == ("rs1", "rs2", "rs3")


def test_snp_list__records_a_name_that_it_cannot_read(tmp_path):
    (path := tmp_path / "snps").write_text("sr1,A\nrs2,G\nkgp3,A\n")
    selected = mrwald.select(made_up.studies(3)["exposure"], snps=path)
    assert selected.instruments["rsid"].to_list() == ["rs2"]
    assert made_up.reasons(selected) == {"sr1": "not_found", "kgp3": "not_found"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SNP\n", "lists no SNP"),
        ("PCSK9,rs1\nLPA,\nAPOB,rs3\n", "line 2 has no name in column 2"),
        ("PCSK9,0.1\nIL6R,0.2\n", "none of its columns holds rsIDs"),
    ],
)
def test_snp_list__says_what_is_wrong(tmp_path, plugins, text, message):
    (path := tmp_path / "snps").write_text(text)
    with pytest.raises(mrwald.InputError, match=message):
        read_snp_list(path, plugins)


@pytest.mark.parametrize("by_rsid", [[], ["rs4"], ["rs4", "rs5", "rs6", "rs7"]])
@pytest.mark.parametrize("has_rsids", [True, False])
def test_snp_list__may_name_snps_by_position(by_rsid, has_rsids):
    studies = made_up.studies(8)
    first, second, third = studies["exposure"][:3].iter_rows(named=True)
    snps = [
        "chr{chromosome}:{base_pair_location}".format(**first),
        "{chromosome}_{base_pair_location}_{effect_allele}_{other_allele}".format(**second),
        "{chromosome}:{base_pair_location}:A:ATT".format(**third),
        *by_rsid,
    ]
    expected = studies["exposure"].filter(pl.col("rsid").is_in(["rs1", "rs2", *by_rsid]))
    if not has_rsids:
        studies["outcome"] = studies["outcome"].drop("rsid")
    settings = {"snps": snps, "no_clump": True}
    for found in (
        mrwald.harmonise(**studies, **settings),
        mrwald.select(studies["exposure"], **settings),
    ):
        assert sorted(found.instruments["rsid"]) == expected["rsid"].to_list()
        assert not found.exclusions.is_empty()
