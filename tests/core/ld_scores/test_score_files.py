import bz2
import gzip
import pickle

import polars as pl
import pytest

import mrwald
from mrwald.ld_scores.score_files import LDScores

ROWS = {1: "1\trs7\t100\t2.5\n1\trs3\t200\t4\n", 10: "10\trs5\t50\t1e1\n", 2: "2\trs9\t70\t3\n"}
HEADER = "CHR\tSNP\tBP\tL2\n"
EXPECTED = [(2.5, 7), (4, 3), (3, 9), (10, 5)]


def write(path, text, pack=gzip.compress):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(pack(text.encode()))
    return path


def read(path):
    return LDScores.open(path).table.select("score", "rs").rows()


@pytest.mark.parametrize(
    ("prefix", "given"),
    [
        ("", ""),
        ("", "{chr}.l2.ldscore.gz"),
        ("LDscore.", ""),
        ("LDscore.", "LDscore."),
        ("hm3_", "hm3_@"),
        ("hm3_", "hm3_{chr}"),
    ],
)
def test_files_by_chromosome__are_one_set_in_genome_order(tmp_path, prefix, given):
    for chromosome, rows in ROWS.items():
        write(tmp_path / f"{prefix}{chromosome}.l2.ldscore.gz", HEADER + rows)
        (tmp_path / f"{prefix}{chromosome}.l2.M_5_50").write_text(f"{chromosome}00\n")
    write(tmp_path / f"{prefix}6_old.l2.ldscore.gz", HEADER + "6\trs66\t1\t1\n")
    assert read(tmp_path / given) == EXPECTED
    assert LDScores.open(tmp_path / given).common_snps() == 1300


def test_pan_uk_biobanks_folder__needs_an_ancestry_and_prefers_rsids(tmp_path):
    for name in ("AFR", "EUR"):
        write(tmp_path / f"UKBB.{name}.rsid.l2.ldscore.gz", HEADER + "".join(ROWS.values()))
        write(tmp_path / f"UKBB.{name}.l2.ldscore.gz", HEADER + "1\t1:5:A:G\t5\t1\n1\tx\t6\t2\n")
    (tmp_path / "UKBB.EUR.l2.M_5_50").write_text("6805960\n")
    for given in ("UKBB.EUR", "UKBB.EUR.rsid", "UKBB.EUR.rsid.l2.ldscore.gz"):
        assert read(tmp_path / given) == EXPECTED
        assert LDScores.open(tmp_path / given).common_snps() == 6805960
    assert not LDScores.open(tmp_path / "UKBB.EUR.l2.ldscore.gz").has_rsids
    with pytest.raises(mrwald.InputError, match=r"several sets.*UKBB\.AFR"):
        LDScores.open(tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        (HEADER + "".join(ROWS.values())).replace("\t", "  "),
        (HEADER + "".join(ROWS.values())).replace("\t", ",").replace("L2", "baseL2"),
        f"# Scores\n{HEADER}chrX\trs1\t5\t3\n3\trs4\t9\tNA\n{ROWS[2]}{''.join(ROWS.values())}",
    ],
    ids=["spaces", "commas", "untidy"],
)
def test_other_spellings__give_the_same_scores(tmp_path, text):
    assert read(write(tmp_path / "scores.bz2", text, bz2.compress)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (None, "no LD scores are there"),
        ("", "no SNP column"),
        ("CHR\tSNP\tBP\n1\trs1\t5\n", "no L2 column"),
        (HEADER, "no differing LD scores"),
        (HEADER + "1\trs1\t5\thigh\n", "line 2 has 'high' for L2"),
    ],
)
def test_unusable_file__is_named(tmp_path, text, fault):
    path = tmp_path / "scores.gz" if text is None else write(tmp_path / "scores.gz", text)
    with pytest.raises(mrwald.InputError, match=rf"scores\.gz.*{fault}"):
        LDScores.open(path)


def test_scores__travel_as_paths_and_notice_a_replaced_file(overlapping, tmp_path):
    scores = LDScores.open(overlapping.scores)
    assert len(scores.rsids) == scores.table.height
    assert len(pickle.dumps(scores)) < 1000
    assert read(write(tmp_path / "scores.gz", HEADER + ROWS[1])) == EXPECTED[:2]
    assert read(write(tmp_path / "scores.gz", HEADER + "".join(ROWS.values()))) == EXPECTED


def test_many_scores__are_thinned_to_snps_that_stand_for_all(overlapping):
    whole, thinned = (LDScores.open(overlapping.scores, most).table for most in (None, 6000))
    assert thinned.height == pytest.approx(6000, abs=1)
    for table in (whole, thinned):
        mean = (table["score"] * table["share"]).sum() / whole.height
        assert mean == pytest.approx(1, rel=0.02)


def test_scores_without_their_count__say_what_h2_is_of(overlapping, tmp_path):
    table = pl.read_csv(overlapping.scores, separator="\t").with_columns(SNP=pl.lit("."))
    table.write_csv(tmp_path / "scores.tsv", separator="\t")
    study = overlapping.frames["exposure"]
    found = mrwald.ldsc(study, ld_scores=tmp_path / "scores.tsv")
    assert found.studies.equals(mrwald.ldsc(study, ld_scores=overlapping.scores).studies)
    assert "no .l2.M_5_50 file" in found.warnings["message"][0]
