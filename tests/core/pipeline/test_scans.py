"""Scans that run side by side give what they would one after another."""

import threading

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mrwald
from mrwald.pipeline import scans
from tests import made_up

EXPOSURE, TARGET, OUTCOME = made_up.studies().values()


@pytest.fixture
def scanned(monkeypatch):
    """The role of each study that is scanned."""
    roles, load = [], scans.load

    def counted(study, *arguments, **options):
        roles.append(study.role)
        return load(study, *arguments, **options)

    monkeypatch.setattr(scans, "load", counted)
    return roles


def test_each_study__is_scanned_once(scanned):
    outcomes = {"first": OUTCOME, "second": TARGET}
    mrwald.harmonise(select=EXPOSURE.clone(), exposure=EXPOSURE, outcome=outcomes)
    assert sorted(scanned) == ["exposure", "outcome", "outcome", "selection"]


def test_foreseen_answer__is_not_given_for_another_query():
    x, y = (scans.Input(role, role, mrwald.Source(None)) for role in ("exposure", "outcome"))
    one, two = (mrwald.Query(rsids=frozenset(k), positions=frozenset({("1", 5)})) for k in "12")
    asked = []
    scan = scans.prefetching(lambda requests: asked.append(requests) or requests, y)
    for requests in ([(x, one)], [(y, two)], [(y, one), (x, two)]):
        assert list(scan(requests)) == requests
    assert asked == [[(x, one), (y, one)], [(y, two)], [(x, two)]]


def test_error_in_one_study__stops_the_scan_beside_it(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    started, plugins, finished = threading.Event(), mrwald.PluginManager(), []

    def scan(kind, query):
        if kind == "test://broken":
            started.wait(30)
            raise mrwald.InputError("it is broken.")
        started.set()
        for _ in range(3000):
            query.progress(0.5)
            threading.Event().wait(0.01)
        finished.append(kind)
        yield pl.DataFrame()

    @mrwald.reader(accepts=lambda source: str(source.data).startswith("test://"), beyond_files=True)
    def endless(source):
        """A study whose scan fails, or goes on and on."""
        columns = {name: name for name in EXPOSURE.columns}
        return mrwald.Study(scan=lambda query: scan(source.data, query), columns=columns)

    plugins.register(endless)
    with pytest.raises(mrwald.InputError, match="it is broken"):
        mrwald.run(exposure=["test://broken", "test://long"], outcome=OUTCOME, plugins=plugins)
    assert started.is_set()
    assert not finished


def test_results__are_identical_on_any_number_of_cores(monkeypatch):
    results = []
    for cores in (1, 4):
        monkeypatch.setattr("os.cpu_count", lambda cores=cores: cores)
        results.append(mrwald.run(exposure={"a": EXPOSURE, "b": TARGET}, outcome=OUTCOME))
    for table in ("estimates", "diagnostics", "instruments", "exclusions", "warnings"):
        assert_frame_equal(*(getattr(result, table) for result in results), check_exact=True)
