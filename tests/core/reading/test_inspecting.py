import polars as pl

import mrwald
from mrwald_io.streams import blocks
from tests.core.reading.made_up import made_up_study
from tests.io_adapters.vcf.writers import header, pack, write_vcf

TABLE = """\
SNP,CHR,BP,EA,OA,OR,SE,P
rs1,1,10,A,G,1.2,0.01,5e-8
rs2,1,NA,A,G,1.2,0,1e-400
NA,1,30,A,G,one,0.1,0.5
rs4,1,40,A,G,two,0.1,0.5
rs5,1,50,A,A,1.2,0.1,5.1e-8
rs6,1,60,A,G,1.2,0.1,0.07
"""


def test_inspect__counts_what_a_table_holds(tmp_path):
    (path := tmp_path / "x.csv").write_text(TABLE)
    found = mrwald.inspect(mrwald.Source(path, build="hg38"))
    assert (found.build, found.effect_scale) == ("GRCh38", "log_odds")
    assert (found.columns["effect_allele"], found.columns["beta"]) == ("EA", "ln OR")
    assert found.counts == {
        "rows": 6,
        "with_rsid": 5,
        "with_position": 5,
        "genome_wide_significant": 2,
        "unusable": 4,
    }
    assert list(found.unusable.items()) == [
        ("OR is not a valid number", 2),
        ("invalid alleles", 1),
        ("invalid standard error", 1),
    ]
    (unparsed,) = (notice for notice in found.warnings if notice.code == "unparseable_values")
    assert unparsed.message.startswith("2 value(s) of OR")


def test_inspect__counts_across_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 300_000)
    study = made_up_study(25_000)
    found = mrwald.inspect(write_vcf(study, tmp_path / "x.vcf"))
    significant = sum(10**-log_p <= 5e-8 for log_p in study["neg_log_10_p_value"])
    assert list(found.counts.values()) == [25_000, 25_000, 25_000, significant, 0]
    assert found.first_rows.drop("problem").equals(study.head(5))


def test_inspect__does_not_blame_a_selection_study_for_lacking_effects():
    found = mrwald.inspect(pl.DataFrame({"SNP": ["rs1", "rs2"], "P": [1e-9, 0.1]}))
    assert (found.counts["unusable"], list(found.columns)) == (0, ["rsid", "neg_log_10_p_value"])


def test_inspect__sums_up_reasons_past_a_few_dozen():
    study = made_up_study(100).with_columns(problem="fault of " + pl.col("rsid"))
    unusable = mrwald.inspect(study).unusable
    assert (len(unusable), unusable["other reasons"]) == (31, 70)


def test_inspect__lists_the_traits_until_one_is_picked(tmp_path):
    row = "1\t1\trs1\tA\tG\t.\t.\t.\tES:SE\t1:1\t.\n"
    path = pack(header(["a", "b"]) + row, tmp_path / "x.vcf")
    found = mrwald.inspect(path)
    assert (found.traits, found.counts) == (("a", "b"), {})
    assert mrwald.inspect(f"{path}#b").unusable == {"no effect estimate for this trait": 1}
