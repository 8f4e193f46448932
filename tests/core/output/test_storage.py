"""A result whose tables stay on disk is the same as one in memory."""

import json
import pickle
import shutil
from dataclasses import replace

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mrwald
from mrwald.output.storage import StoredRecords, StoredTable, subset
from tests import made_up
from tests.shared_data import ROOT

TABLES = ("summary", "estimates", "diagnostics", "instruments", "exclusions", "warnings")
AWKWARD = '=a "b\nc"\u2028肥'


@pytest.fixture(autouse=True)
def _every_file_is_large(monkeypatch, no_report):
    monkeypatch.setattr("mrwald.output.stored_text.BLOCK_BYTES", 1500)


@pytest.fixture(scope="module")
def result(plugins):
    exposure, target, outcome = made_up.studies(12).values()
    return mrwald.run(
        exposure={"A": exposure, "B": exposure.with_columns(pl.col("beta") * 0.9 + 0.001)},
        target_exposure=target,
        outcome={AWKWARD: outcome, "y": outcome.slice(1), "none": outcome.head(0)},
        methods=["mr_wald_iv", "ivw"],
        diagnostics=["cochran_q"],
        plugins=plugins,
    )


def assert_same(found, expected):
    for name in TABLES:
        assert_frame_equal(getattr(found, name), getattr(expected, name), check_exact=True)
    assert found.provenance["analyses"] == expected.provenance["analyses"]


def test_large_result__is_read_when_asked_for_and_outlives_its_folder(result, tmp_path):
    result.save(tmp_path)
    first, second, third = (mrwald.Result.load(tmp_path) for _ in range(3))
    assert isinstance(vars(first)["instruments"], StoredTable)
    assert isinstance(analyses := first.provenance["analyses"], StoredRecords)
    subset(result, [("A", "y")]).save(tmp_path)
    assert_same(first, result)
    expected = result.provenance["analyses"]
    assert (analyses[-1], analyses[1:3]) == (expected[-1], expected[1:3])
    assert_same(pickle.loads(pickle.dumps(second)), result)
    third.save(tmp_path)
    assert_same(mrwald.Result.load(tmp_path), result)
    assert json.loads((tmp_path / "run.json").read_bytes())["analyses"] == expected


def test_record__that_another_program_laid_out_still_opens(result, tmp_path):
    result.save(tmp_path)
    record = json.loads((tmp_path / "run.json").read_bytes())
    for indent in (None, 2):
        (tmp_path / "run.json").write_text(json.dumps(record, indent=indent))
        assert_same(mrwald.Result.load(tmp_path), result)


def test_table__edited_after_it_was_opened_is_refused(result, tmp_path):
    result.save(tmp_path)
    loaded = mrwald.Result.load(tmp_path)
    with (tmp_path / "instruments.tsv").open("a") as file:
        file.write("\n")
    with pytest.raises(mrwald.InputError, match="edited after its result was opened"):
        loaded.to_pandas("instruments")


def test_replace__gives_the_summary_of_the_new_tables(result):
    doubled = replace(result, estimates=result.estimates.with_columns(pl.col("beta") * 2))
    assert doubled.summary["beta"].equals(2 * result.summary["beta"])


def test_subset__of_a_pool_has_its_members_and_the_whole_results_fdr(result, tmp_path):
    result.save(tmp_path)
    few = subset(mrwald.Result.load(tmp_path), [("pooled", AWKWARD)])
    assert [record["exposure"] for record in few.provenance["analyses"]] == ["A", "B", "pooled"]
    for name in TABLES[:-1]:
        assert_frame_equal(getattr(few, name), getattr(result, name).filter(outcome=AWKWARD))
    is_own = pl.col("outcome").fill_null(AWKWARD) == AWKWARD
    assert_frame_equal(few.warnings, result.warnings.filter(is_own))
    assert few.warnings.height < result.warnings.height


def test_users_summary__beside_a_released_result_is_not_overwritten(result, tmp_path):
    shutil.copytree(ROOT / "tests/compatibility/result_2", tmp_path, dirs_exist_ok=True)
    (tmp_path / "summary.tsv").write_text("mine")
    assert mrwald.Result.load(tmp_path).summary["beta"].count() == 1
    with pytest.raises(mrwald.InputError, match=r"summary\.tsv that is no part"):
        result.save(tmp_path)
