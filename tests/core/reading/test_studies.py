"""Studies of many files or of none, and what the host carries beside the standard columns."""

import gzip

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mrwald
from mrwald.downloads.cache import Receipt
from mrwald.reading.inputs import Input, load, open_input
from mrwald.reading.opening import files_of
from tests.core.cli.running import invoke
from tests.core.reading.mistakes import coherent
from tests.made_up import written
from tests.registering import plugins_with
from tests.shared_data import shared

STUDY = coherent(44)["exposure"].filter(pl.col("chromosome").is_in(["1", "2", "3"]))


def split(study, pattern):
    for (name,), rows in study.group_by("chromosome"):
        written(rows, pattern.with_name(pattern.name.replace("{chr}", str(name))))
    return pattern


def loaded(study, query, plugins, **arguments):
    given = Input("exposure", "x", mrwald.Source(study))
    return load(given, open_input(given, plugins), query, **arguments)


@pytest.fixture
def pattern(tmp_path):
    return split(STUDY, tmp_path / "ldl.chr{chr}.tsv")


def test_split_study__reads_each_file_by_its_own_header(pattern, plugins):
    third = STUDY.filter(chromosome="3").rename({"beta": "BETA", "rsid": "SNP"})
    third.select(reversed(third.columns)).write_csv(str(pattern).replace("{chr}", "3"))
    assert_frame_equal(
        loaded(pattern, mrwald.Query(), plugins).rows,
        loaded(STUDY, mrwald.Query(), plugins).rows,
        check_row_order=False,
    )


def test_split_study__works_in_each_command_of_one_study(pattern, tmp_path):
    assert "6 instruments" in invoke("select", f"LDL={pattern}").stderr
    assert "rows 6" in " ".join(invoke("inspect", pattern).stdout.split())
    assert "Wrote 6 rows" in invoke("convert", pattern, tmp_path / "whole.parquet").stderr


def test_split_study__names_missing_autosomes_and_columns(pattern, tmp_path, plugins):
    (tmp_path / "ldl.chr1.tsv").unlink()
    written(STUDY.filter(chromosome="2").drop("n"), tmp_path / "ldl.chr2.tsv")
    missing, differing = mrwald.inspect(pattern, plugins=plugins).warnings
    assert "no file for chromosomes 1, 4, 5, " in missing.message
    assert "No n was found for chromosome 2." in differing.message


def test_split_study__names_the_file_at_fault(pattern, tmp_path, plugins):
    path = tmp_path / "ldl.chr3.tsv"
    path.write_bytes(gzip.compress(path.read_bytes())[:-12])
    with pytest.raises(mrwald.InputError, match=r"ldl\.chr3\.tsv: "):
        mrwald.select(pattern, plugins=plugins)
    with pytest.raises(mrwald.InputError, match=r"such as .*absent1\.tsv"):
        mrwald.select(tmp_path / "absent{chr}.tsv", plugins=plugins)


def test_split_study__refuses_files_on_different_builds_until_one_is_stated(pattern, tmp_path):
    for name, build in ((1, "GRCh37"), (2, "GRCh38")):
        (tmp_path / f"ldl.chr{name}.tsv-meta.yaml").write_text(f"genome_assembly: {build}")
    assert "GRCh38 for chromosome 2" in invoke("inspect", pattern, status=2).stderr
    invoke("inspect", pattern, "--set", "build=GRCh37")


def test_split_study__finds_a_gene_in_whichever_file_has_it(tmp_path, plugins):
    genes = STUDY.with_columns(gene_id="GENE" + pl.col("rsid"))
    pattern = split(genes, tmp_path / "eqtl{chr}.tsv")

    def chosen(gene):
        source = mrwald.Source(f"{pattern}#{gene}", columns={"trait_column": "gene_id"})
        return mrwald.select(source, plugins=plugins).instruments["rsid"].to_list()

    assert chosen("GENErs2") == ["rs2"]
    with pytest.raises(mrwald.InputError, match="no row has 'ABSENT'"):
        chosen("ABSENT")


def test_fetched_name__stands_for_its_file(tmp_path, monkeypatch):
    monkeypatch.setenv("MRWALD_CACHE", str(tmp_path))
    assert "`mrwald fetch GCST000001`" in invoke("select", "GCST000001", status=2).stderr
    path = written(STUDY, tmp_path / "GCST000001" / "published.tsv")
    Receipt(path.name, "", None, {path.name: path.stat().st_size}, {}, []).write(path.parent)
    assert "6 instruments" in invoke("select", "LDL=GCST000001").stderr
    assert loaded("GCST000001", mrwald.Query(), mrwald.PluginManager()).provenance["path"] == str(
        path
    )


def test_split_real_studies__give_the_estimates_of_the_whole_files(tmp_path, plugins):
    names = {"exposure": "ldl_east_asian", "target_exposure": "ldl_european", "outcome": "chd_ukb"}
    whole = {role: shared("real", "ldl_chd", f"{name}.tsv") for role, name in names.items()}
    parts = {
        role: split(
            pl.read_csv(path, separator="\t", infer_schema=False), tmp_path / f"{role}{{chr}}"
        )
        for role, path in whole.items()
    }
    first, second = (
        mrwald.run(**studies, methods=["ivw", "mr_wald"], diagnostics=[], plugins=plugins)
        for studies in (whole, parts)
    )
    columns = ["method", "beta", "se", "n_snps"]
    assert first.estimates["beta"].count() == 2
    assert_frame_equal(first.estimates[columns], second.estimates[columns])


def test_files__are_those_of_each_chromosome_their_sidecars_and_what_a_reader_declares(tmp_path):
    @mrwald.reader(
        accepts=lambda source: source.path.suffix == ".mine",
        files=lambda source: [source.path.with_suffix(".index")],
    )
    def mine(source):
        return pl.read_csv(source.path, separator="\t")

    pattern, plugins = split(STUDY.head(2), tmp_path / "{chr}.mine"), plugins_with(mine)
    (tmp_path / "2.index").write_text("here")
    names = {path.name for path in files_of(mrwald.Source(pattern), plugins)}
    assert names > {"1.mine", "2.mine", "1.index", "2.index", "1.mine-meta.yaml"}
    recorded = loaded(pattern, mrwald.Query(), plugins).provenance["files"]
    assert [file["path"].rpartition("/")[2] for file in recorded] == ["1.mine", "2.mine", "2.index"]


def test_what_is_not_a_file__is_offered_only_to_readers_that_ask(tmp_path):
    asked = []

    @mrwald.reader(accepts=asked.append, priority=1)
    def released(source):
        raise AssertionError

    @mrwald.reader(accepts=lambda source: "MINE" in str(source), beyond_files=True)
    def remote(source):
        return coherent(8)["outcome" if "2" in str(source)[-1] else "exposure"]

    plugins = plugins_with(released, remote)
    result = mrwald.run(exposure="MINE1", outcome="db://MINE/2", methods=["ivw"], plugins=plugins)
    assert result.estimates["beta"].item() == pytest.approx(0.5, abs=0.05)
    result.save(tmp_path / "out")
    for other, cause in [(tmp_path, "it is a folder"), ("db://x", "an address"), ("X1", "no such")]:
        with pytest.raises(mrwald.InputError, match=cause):
            mrwald.inspect(other, plugins=plugins)
    assert asked == []


def test_load__carries_extra_columns_and_metadata():
    @mrwald.reader(accepts=lambda source: source.data == 1)
    def theirs(source):
        return mrwald.Study(
            scan=lambda query: [STUDY.with_columns(info=0.5)],
            columns={name: name for name in STUDY.columns},
            metadata={"trait": "LDL"},
        )

    query = mrwald.Query(max_p=1e-3, columns=frozenset({"info", "absent"}))
    found = loaded(1, query, plugins_with(theirs))
    assert found.rows["extra:info", "extra:absent"].unique().rows() == [("0.5", None)]
    assert found.provenance["metadata"] == {"trait": "LDL"}


def test_load__finds_a_region_through_a_reader_that_knows_of_none():
    @mrwald.reader(accepts=lambda source: source.data == 1)
    def released(source):
        def scan(query):
            yield (
                STUDY if query.wants_all else STUDY.filter(pl.col("rsid").is_in(query.rsids or []))
            )

        return mrwald.Study(scan=scan, columns={name: name for name in STUDY.columns})

    query = mrwald.Query(regions=frozenset({("2", 1, 5000)}))
    assert loaded(1, query, plugins_with(released)).rows["rsid"].to_list() == ["rs2"]


def test_with_repeats__gives_what_one_load_would(plugins, monkeypatch):
    monkeypatch.setattr("mrwald_io.tables.scan._MOST_HELD", 0)
    study = pl.concat([STUDY, STUDY[3].with_columns(beta=0.0001, p_value=0.99)])
    query = mrwald.Query(max_p=1e-20)
    first = loaded(study, query, plugins, find_repeats=False)
    settled = first.with_repeats(loaded(study, mrwald.Query(), plugins), query)
    at_once = loaded(study, query, plugins)
    assert_frame_equal(settled.rows, at_once.rows)
    assert settled.notices == at_once.notices != first.notices
