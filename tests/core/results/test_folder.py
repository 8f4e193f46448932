import hashlib
import json
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

import mrwald
from mrwald.results import folder
from tests import made_up

NAMES = (*folder.FILES, folder.RECORD)
TABLES = ("estimates", "diagnostics", "instruments", "exclusions", "warnings")


def files(mark):
    return dict.fromkeys(NAMES, f'{{"mrwald": "{mark}"}}')


def contents(path):
    return {file.name: file.read_text() for file in path.iterdir()}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    base = tmp_path_factory.mktemp("run")
    studies = made_up.studies()
    studies["outcome"] = made_up.written(studies["outcome"].slice(1), base / "outcome.tsv")
    return mrwald.run(**studies, out=base / "out"), base


def test_saved_result__loads_whole(saved):
    result, base = saved
    assert {file.name for file in (base / "out").iterdir()} == set(NAMES)
    loaded = mrwald.Result.load(base / "out")
    for table in TABLES:
        assert getattr(result, table).height
        assert_frame_equal(getattr(loaded, table), getattr(result, table), check_exact=True)


def test_record__has_the_version_seed_plugins_and_checksums(saved):
    _, base = saved
    record = json.loads((base / "out" / "run.json").read_text())
    content = (base / "outcome.tsv").read_bytes()
    (outcome,) = (entry for entry in record["inputs"] if entry["role"] == "outcome")
    assert (outcome["bytes"], outcome["sha256"]) == (
        len(content),
        hashlib.sha256(content).hexdigest(),
    )
    assert (record["format_version"], record["seed"]) == (1, 1)
    assert {"ivw", "distance_clump"} <= {plugin["name"] for plugin in record["plugins"]}


def test_to_pandas__has_the_same_values(saved):
    result, _ = saved
    assert result.to_pandas()["beta"].tolist() == result.estimates["beta"].to_list()
    assert result.to_pandas("exclusions")["rsid"].tolist() == ["rs1"]


def test_load__refuses_a_later_format_and_a_folder_without_a_result(tmp_path):
    with pytest.raises(mrwald.InputError, match="not a whole mrwald result"):
        mrwald.Result.load(tmp_path)
    (tmp_path / "run.json").write_text('{"format_version": 99}')
    with pytest.raises(mrwald.InputError, match="Upgrade mrwald"):
        mrwald.Result.load(tmp_path)


def test_publish__replaces_an_earlier_result_and_spares_other_files(tmp_path):
    folder.publish(tmp_path, files("old"))
    (tmp_path / "notes.txt").write_text("mine")
    folder.publish(tmp_path, files("new"))
    assert contents(tmp_path) == files("new") | {"notes.txt": "mine"}


def test_publish__refuses_to_overwrite_what_is_not_a_result(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(mrwald.InputError, match=r"report\.html"):
        folder.publish(tmp_path, files("new"))
    with pytest.raises(mrwald.InputError, match="not a folder"):
        folder.publish(tmp_path / "report.html" / "out", files("new"))
    assert contents(tmp_path) == {"report.html": "mine"}


@pytest.mark.parametrize("step", range(2 * len(NAMES)))
def test_publish__interrupted_at_any_move_leaves_the_earlier_result(tmp_path, monkeypatch, step):
    folder.publish(tmp_path, files("old"))
    calls, replace = iter(range(100)), Path.replace

    def interrupted(origin, destination):
        if next(calls) == step:
            raise KeyboardInterrupt
        return replace(origin, destination)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        folder.publish(tmp_path, files("new"))
    assert contents(tmp_path) == files("old")


def test_publish__onto_a_full_disk_leaves_nothing(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(mrwald.InputError, match="No space left"):
        folder.publish(tmp_path / "out", files("new"))
    assert list(tmp_path.iterdir()) == []
