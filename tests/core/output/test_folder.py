import errno
import hashlib
import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

import mrwald
from mrwald.locks import locked
from mrwald.output import folder
from tests import made_up
from tests.shared_data import ROOT

NAMES = (*folder.FILES, folder.RECORD)
TABLES = ("summary", "estimates", "diagnostics", "instruments", "exclusions", "warnings")


def files(mark):
    record = json.loads((ROOT / "tests/compatibility/result_1/run.json").read_bytes())
    record["format_version"] = 3
    return dict.fromkeys(NAMES, json.dumps(record | {"seed": mark}))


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
    assert (record["format_version"], record["seed"]) == (3, 1)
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


@pytest.mark.parametrize(
    "record",
    ['{"tool": "mrwald"}', '{"format_version": 1, "versions": {"mrwald": "0.1"}}', '["mrwald"]'],
)
def test_publish__spares_a_users_own_record_that_speaks_of_mrwald(tmp_path, record):
    mine = {"run.json": record, "report.html": "mine"}
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(mrwald.InputError, match=r"run\.json that is no part"):
        folder.publish(tmp_path, files("new"))
    assert contents(tmp_path) == mine


def test_publish__from_several_at_once_leaves_one_whole_result(tmp_path, monkeypatch):
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *move: time.sleep(0.002) or replace(*move))
    results = [files(mark) for mark in "abcd"]
    with ThreadPoolExecutor() as threads:
        list(threads.map(folder.publish, [tmp_path / "out"] * 4, results))
    assert contents(tmp_path / "out") in results


def test_lock__keeps_others_out_and_dies_with_its_process(tmp_path):
    program = (
        "import pathlib, mrwald.locks\n"
        "with mrwald.locks.locked(pathlib.Path(), seconds=0, refusal=''): input('held\\n')"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], cwd=tmp_path, **pipes) as holder:
        assert holder.stdout.readline().strip() == b"held"
        refused = pytest.raises(mrwald.InputError, match="in use")
        with refused, locked(tmp_path, seconds=0, refusal="in use"):
            pass
        holder.kill()
    folder.publish(tmp_path, files("new"))
    assert contents(tmp_path) == files("new")


def test_publish__works_on_a_file_system_without_locks(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", unsupported)
    folder.publish(tmp_path, files("new"))
    assert contents(tmp_path) == files("new")


def test_publish__takes_a_tilde_for_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    folder.publish(Path("~/res"), files("new"))
    assert contents(tmp_path / "home" / "res") == files("new")
