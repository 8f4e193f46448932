from pathlib import Path

import polars as pl
import pytest

import mrwald
from tests.core.cli.running import invoke
from tests.core.reporting.results import AWKWARD, svg_texts, table

LABELS = [*AWKWARD, "AFR", "afr", "a/b", "a_b", "x" * 300, "bell\a"]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def _in_a_folder_and_without_reports(tmp_path, monkeypatch, no_report):
    monkeypatch.chdir(tmp_path)


def save(exposures=("AFR",), outcomes=("CHD",)):
    rows = table(5).select(~pl.selectors.contains("target"))
    labelled = (
        rows.with_columns(exposure=pl.lit(x), outcome=pl.lit(y))
        for x in exposures
        for y in outcomes
    )
    mrwald.estimate(pl.concat(labelled), methods=["ivw"], diagnostics=[], out="run")


def plot(*arguments, status=0):
    return invoke("plot", *arguments, status=status)


def written(*arguments):
    return [Path(line) for line in plot("run", *arguments).stdout.splitlines()]


def test_plot__writes_what_a_paper_needs_and_the_rest_when_asked():
    save()
    names = ["forest.CHD.png", "scatter.AFR.CHD.png", "single_snps.AFR.CHD.png"]
    assert written() == [Path("run", "figures", name) for name in names]
    assert [path.name for path in written("--kind", "all")] == [*names, "funnel.AFR.CHD.png"]
    assert {path.read_bytes()[:4] for path in Path("run", "figures").iterdir()} == {b"\x89PNG"}


def test_plot__writes_the_same_pdf_each_time():
    save(exposures=["肥満"])
    files = [written("--kind", "forest", "--format", "pdf", "--out", out)[0] for out in "ab"]
    first, second = (path.read_bytes() for path in files)
    assert first.startswith(b"%PDF")
    assert b"CreationDate" not in first
    assert first == second


def test_plot__gives_each_label_its_own_file_inside_the_folder(tmp_path):
    save(exposures=LABELS)
    paths = written("--kind", "funnel", "--outcome", "CHD", "--format", "svg")
    assert set(tmp_path.rglob("*.svg")) == {tmp_path / "run/figures" / path.name for path in paths}
    assert len({path.name.casefold() for path in paths}) == len(LABELS)
    assert Path("run/figures/funnel.肥満.CHD.svg") in paths
    shown = [*LABELS[:-2], f"{'x' * 13}…{'x' * 12}", "bell\\x07"]
    for label, path in zip(shown, paths, strict=True):
        assert label in svg_texts(path.read_bytes())


def test_plot__keeps_every_exposure_in_the_forest_though_it_draws_few_alone():
    labels = [f"x{number}" for number in range(8)]
    save(exposures=labels)
    forest, *others = written("--format", "svg")
    assert set(labels) <= set(svg_texts(forest.read_bytes()))
    assert len({path.name.split(".")[1] for path in others}) == 3


def test_plot__draws_a_few_of_many_outcomes_unless_one_is_named():
    save(outcomes=[f"y{number}" for number in range(9)])
    forests = ("--kind", "forest", "--format", "svg")
    assert len(written(*forests)) == 3
    assert [path.name for path in written(*forests, "--outcome", "y8")] == ["forest.y8.svg"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "Give a folder that --out wrote"),
        (["run", "--kind", "forest", "--kind", "funel"], "Did you mean 'funnel'"),
        (["run", "--kind", "heterogeneity"], "needs a target exposure"),
        (["run", "--outcome", "T2D"], "Choose from: CHD"),
        (["run", "--out", "run/run.json"], "Choose another --out"),
    ],
)
def test_plot__says_what_to_change_and_writes_nothing(arguments, message):
    save()
    assert message in plot(*arguments, status=2).stderr
    assert not Path("run", "figures").exists()
