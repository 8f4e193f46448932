from click.testing import CliRunner

import mrwald
from mrwald.cli.downloads import fetch
from mrwald.demonstration import write_region
from tests.core.cli.running import invoke
from tests.core.downloads.publisher import PANELS, archive, md5

STUDY = "GCST009001-GCST010000/GCST009325/harmonised/GCST009325.h.tsv.gz"


def test_fetch__prints_paths_alone_and_goes_on_past_a_failure(publisher, cache):
    publisher.add_study(STUDY, b"table", sidecar=False)
    done = CliRunner().invoke(fetch, ["GCST000001", "GCST009325"])
    assert done.stdout == f"{cache / 'GCST009325' / 'GCST009325.h.tsv.gz'}\n"
    for said in ("Terms: CC0", "Please cite", "unknown accession", "no sidecar"):
        assert said in done.stderr
    assert str(done.exception) == "Not fetched, for the reasons above: GCST000001."

    publisher.asked.clear()
    listed = {
        line.split()[0]: line for line in CliRunner().invoke(fetch).stdout.split("\n") if line
    }
    assert listed["1kg-EUR"].endswith(" no")
    assert listed["GCST009325"].endswith(" bytes")
    assert publisher.asked == []


def test_fetch__checks_every_name_before_any_download(publisher):
    done = CliRunner().invoke(fetch, ["GCST009325", "eur"])
    assert "Did you mean 1kg-EUR?" in str(done.exception)
    assert publisher.asked == []


def test_fetched_names__work_in_a_run_and_in_a_plan(
    publisher, tmp_path, monkeypatch, no_report, plugins
):
    monkeypatch.chdir(tmp_path)
    write_region(tmp_path / "own", n_snps=20)
    own = {path.name: path.read_bytes() for path in (tmp_path / "own").iterdir()}
    publisher.add_study(STUDY, own["protein_eur.tsv"])
    older = "GCST009001-GCST010000/GCST009326/harmonised/1-GCST009326-EFO_1.h.tsv.gz"
    publisher.add_study(older, own["chd_afr.tsv"])
    publisher.files[PANELS] = archive(own)
    invoke("fetch", "GCST009325", "GCST009326")
    invoke("fetch", "1kg-EUR", "--checksum", md5(publisher.files[PANELS]))
    publisher.asked.clear()

    quick = {"methods": "ivw", "diagnostics": [], "clump_r2": 0.05}
    paths = {"exposure": "own/protein_eur.tsv", "outcome": "own/chd_afr.tsv", "ld_panel": "own/EUR"}
    names = {"exposure": "GCST009325", "outcome": "GCST009326", "ld_panel": "1kg-EUR"}
    (expected,) = mrwald.run(**paths, **quick, plugins=plugins).estimates["beta"]
    for result in (
        mrwald.run(**names, **quick, plugins=plugins),
        mrwald.batch({**names, **quick}, out="out", workers=1, plugins=plugins),
    ):
        found = result.estimates.select("exposure", "outcome", "beta").rows()
        assert found == [("GCST009325", "GCST009326", expected)]
    assert publisher.asked == []
