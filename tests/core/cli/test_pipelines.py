"""The command line as a step of a pipeline: its exit status, its streams and its limits."""

import os
import subprocess
import sys

import pytest

import mrwald
from mrwald.cli import process
from tests import made_up
from tests.core.cli.running import invoke
from tests.registering import plugins_with

STUDIES = made_up.studies()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    return {role: made_up.written(study, folder / f"{role}.tsv") for role, study in STUDIES.items()}


@pytest.fixture
def run(files):
    return ["run", "--exposure", files["exposure"], "--outcome", files["outcome"]]


def in_a_shell(arguments, before="", after=""):
    command = f"{before} {sys.executable} -m mrwald {' '.join(map(str, arguments))} {after}"
    return subprocess.run(["bash", "-c", command], capture_output=True, text=True, timeout=120)


def test_strict__fails_on_no_estimate_and_on_a_serious_warning(run, files):
    invoke(*run, "--method", "ivw", "--strict")
    invoke(*run, "--method", "wald_ratio")
    assert "1 of 1" in invoke(*run, "--method", "wald_ratio", "--strict", status=3).stderr
    twice = ["run", "--exposure", files["exposure"], "--outcome", files["exposure"]]
    assert "serious: same_study" in invoke(*twice, "--method", "ivw", "--strict", status=3).stderr


def test_strict__passes_a_serious_warning_on_an_estimate_that_is_not_reported(run, files):
    overlap = ["--target-exposure", files["target_exposure"], "--overlap-correlation", "0.9"]
    assert "Serious" in invoke(*run, *overlap, "--outcome-correlation", "0", "--strict").stderr


def test_quiet__leaves_results_and_warnings(run, tmp_path):
    loud, quiet = (
        invoke("harmonise", *run[1:], "--format", "tsv", *flag) for flag in ([], ["--quiet"])
    )
    assert quiet.stdout == loud.stdout
    assert (bool(loud.stderr), quiet.stderr) == (True, "")
    assert "no_target_exposure" in invoke(*run, "--quiet").stderr


@pytest.mark.parametrize(("flag", "slurm", "expected"), [("3", "2", 3), (None, "1", 1)])
def test_threads__reach_every_pool(flag, slurm, expected):
    script = (
        "from mrwald.cli import process; process.prepare(); "
        f"process.limit_threads({flag}); import loky, polars, threadpoolctl, scipy.linalg; "
        "print(polars.thread_pool_size(), loky.cpu_count(), "
        "max(pool['num_threads'] for pool in threadpoolctl.threadpool_info()))"
    )
    environment = os.environ | {"SLURM_CPUS_PER_TASK": slurm, "OPENBLAS_NUM_THREADS": "8"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    polars, workers, blas = map(int, printed.split())
    assert polars == expected >= max(workers, blas)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and a limit on address space")
@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ("", ">/dev/full", "No space left"),
        ("", ">&-", "Standard output cannot be written"),
        ("ulimit -v 600000;", "", "may map only 0.6 GB"),
    ],
)
def test_limit_of_the_shell__is_named_without_a_traceback(run, before, after, message):
    done = in_a_shell([*run, "--method", "ivw"], before, after)
    assert done.returncode == 2
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert "Exception" not in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
def test_least_address_space__is_enough_for_a_run(run, tmp_path):
    limit = f"ulimit -v {process._LEAST_ADDRESS_SPACE // 1024 + 1};"
    done = in_a_shell([*run, "--out", tmp_path], limit, "2>/dev/full")
    assert done.returncode == 0
    assert set(mrwald.Result.load(tmp_path).estimates["status"]) == {"ok"}


def test_lack_of_memory__is_not_blamed_on_a_plugin():
    @mrwald.estimator()
    def greedy(data):
        raise MemoryError

    result = mrwald.run(**STUDIES, methods=["ivw", "greedy"], plugins=plugins_with(greedy))
    message = result.warnings.filter(code="plugin_failed")["message"].item()
    assert "ran out of memory" in message
    assert "authors" not in message
