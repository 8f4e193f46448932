"""A batch's tables do not depend on how its work was cut, saved or resumed."""

import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mrwald
from mrwald.batching import tasks
from mrwald.batching.schedule import Step
from mrwald.cli import batches

TABLES = ("summary", "estimates", "diagnostics", "instruments", "exclusions", "warnings")


def batch(plan, **settings):
    return mrwald.batch(plan, workers=1, **settings)


def assert_same(found, expected):
    for name in TABLES:
        assert_frame_equal(getattr(found, name), getattr(expected, name), check_exact=True)
    for key in ("analyses", "inputs"):
        assert found.provenance[key] == expected.provenance[key]


def stopping_at(name, share):
    def progress(task, fraction):
        if task == name and fraction >= share:
            raise KeyboardInterrupt

    return progress


def test_tables__are_those_of_single_runs_however_the_work_is_cut(screen, tmp_path, monkeypatch):
    whole = batch(screen, out=tmp_path / "whole")
    alone = mrwald.run(
        **screen["group"]["T0"], **{k: screen[k] for k in ("outcome", "methods", "diagnostics")}
    )
    for name in ("estimates", "diagnostics", "instruments", "exclusions"):
        expected = getattr(alone, name).drop("exposure")
        found = getattr(whole, name).filter(exposure="T0:A").select(expected.columns)
        assert_frame_equal(found, expected, check_exact=True)
        assert expected.height

    for name, value in {
        "schedule._GROUPS_AT_ONCE": 3,
        "schedule._BLOCK_GROUPS": 2,
        "parts._FEWEST_BYTES": 1,
        "assembly._FEWEST_PAIRS": 7,
    }.items():
        monkeypatch.setattr(f"mrwald.batching.{name}", value)
    monkeypatch.setattr("mrwald.output.stored_text.BLOCK_BYTES", 5000)
    with pytest.raises(KeyboardInterrupt):
        batch(screen, progress=stopping_at("Analysing", 0.5))
    resumed = batch(screen)
    assert 12 <= resumed.provenance["analyses_reused"] < 28
    shutil.rmtree(screen["out"] / "state")
    assert_same(resumed, whole)


def test_smaller_plan__reuses_its_pairs_and_keeps_nothing_of_the_others(screen, tmp_path):
    batch(screen)
    groups = {name: screen["group"][name] for name in ("T3", "T0")}
    smaller = screen | {"group": groups, "outcome": screen["outcome"][:0:-1]}
    reused = batch(smaller)
    assert reused.provenance["analyses_reused"] == 6
    assert_same(reused, batch(smaller, out=tmp_path / "fresh"))


def test_screen__reports_the_same_estimates_and_does_its_hits_in_full(screen, tmp_path):
    full = batch(screen, out=tmp_path / "full")
    screen["screen"] = True
    with pytest.raises(KeyboardInterrupt):
        batch(screen, progress=stopping_at("Analysing the hits", 0.5))
    found = batch(screen)
    assert found.provenance["analyses_reused"] == 27
    answer = ["exposure", "outcome", "method", "beta", "se", "p_fdr"]
    assert_frame_equal(found.summary[answer], full.summary[answer], check_exact=True)

    is_hit = (pl.col("exposure") == "T0:A") & pl.col("outcome").is_in(["y0", "y2"])
    for name in ("estimates", "diagnostics"):
        assert_frame_equal(getattr(found, name).filter(is_hit), getattr(full, name).filter(is_hit))
    assert_frame_equal(
        found.instruments, full.instruments.filter(is_hit)[found.instruments.columns]
    )
    assert found.estimates.filter(~is_hit)["primary"].all()
    assert set(found.diagnostics.filter(~is_hit)["name"]) == {"first_stage_f"}
    assert sum(not record.get("screened") for record in found.provenance["analyses"]) == 2
    assert_same(batch(screen), found)


def test_screen_of_many_pools__shares_their_columns(screen, monkeypatch):
    pool = screen["group"]["T1"]
    plan = screen | {"group": {"P": pool, "Q": pool}, "outcome": screen["outcome"][0]}
    named = batch(plan).instruments.filter(exposure="Q:pooled")
    monkeypatch.setattr("mrwald.batching.schedule._MOST_NAMED_POOLS", 1)
    monkeypatch.setattr("mrwald.batching.assembly.SCREEN_FDR", 2)
    shared = batch(plan | {"screen": True}).instruments
    assert [c for c in shared.columns if c.startswith("se_exposure:")] == [
        "se_exposure:A",
        "se_exposure:B",
    ]
    assert shared.filter(exposure="Q:pooled")["beta_exposure:B"].equals(named["beta_exposure:Q:B"])


def test_group_that_kills_its_worker__fails_alone_and_is_tried_again(screen, monkeypatch):
    def dying(self, task, items):
        for index, item in enumerate(items):
            is_tile = isinstance(item, tasks.Tile)
            keys = {key for keys in item.pairs.values() for key in keys} if is_tile else ()
            labels = {item.groups.content[key].exposures[0].label for key in keys}
            yield index, None if "T2:A" in labels else task(item)

    with monkeypatch.context() as patch:
        patch.setattr("mrwald.parallel.workers._ThisProcess.__call__", dying)
        failed = batch(screen).estimates.filter(pl.col("status") != "ok")
    assert set(failed["exposure"]) == {"T2:A"}
    assert failed["status"].str.starts_with("Group T2: the worker died").all()
    assert batch(screen).provenance["analyses_reused"] == 24


def test_state__removed_while_the_batch_runs_is_a_clear_error(screen):
    def remove(task, fraction):
        for file in (screen["out"] / "state").glob("*.zip") if task == "Analysing" else ():
            file.unlink()

    with pytest.raises(mrwald.InputError, match="removed or damaged while the batch ran"):
        batch(screen, progress=remove)


def test_log__says_how_many_analyses_are_done_and_the_time_left(monkeypatch, capsys):
    task, comment = Step("Analysing", 4000), batches._Commentary(None)
    for now, fraction in ((0, 0.5), (60, 0.6), (61, 0.61), (100, 1)):
        monkeypatch.setattr(batches, "monotonic", lambda now=now: now)
        comment(task, fraction)
    said = capsys.readouterr().err
    assert said == "Analysing: 2,400 of 4,000 analyses done, about 4 min left.\n"
