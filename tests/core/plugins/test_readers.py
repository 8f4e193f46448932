import polars as pl
import pytest

import mrwald
from tests.made_up import studies

STUDY = studies()["exposure"]


def with_reader(function, accepts=lambda source: isinstance(source.data, dict)):
    plugins = mrwald.PluginManager()
    plugins.register(mrwald.reader("mine", accepts=accepts)(function))
    return plugins


def test_lazy_frame__is_all_that_a_reader_must_return():
    plugins = with_reader(lambda source: pl.LazyFrame(source.data))
    inputs = studies()
    ours = {role: study.to_dict() for role, study in inputs.items()}
    ours = {role: mrwald.Source(columns) for role, columns in ours.items()}
    settings = {"methods": ["mr_wald"], "diagnostics": [], "plugins": plugins}
    found, expected = (mrwald.run(**given, **settings).estimates for given in (ours, inputs))
    assert found.select("n_snps", "beta", "se").equals(expected.select("n_snps", "beta", "se"))


def test_options__come_from_the_source():
    def scaled(source, *, unit: float = 1):
        return STUDY.with_columns(pl.col("beta") * unit)

    rows = mrwald.read(mrwald.Source({}, options={"unit": "2"}), plugins=with_reader(scaled))
    assert rows["beta"].equals(2 * STUDY["beta"])


@pytest.mark.parametrize(
    ("function", "cause"),
    [(lambda source: [], "mine returned list, not a LazyFrame"), (lambda source: 1 / 0, "by zero")],
)
def test_faulty_reader__gives_an_error_that_names_the_source(function, cause):
    with pytest.raises(mrwald.MRWaldError, match=f"the in-memory dict: .*{cause}"):
        mrwald.read({}, plugins=with_reader(function))


def test_faulty_accepts__does_not_hide_the_other_readers():
    plugins = with_reader(lambda source: None, accepts=lambda source: 1 / 0)
    assert mrwald.read(STUDY, plugins=plugins)["beta"].equals(STUDY["beta"])
    with pytest.raises(mrwald.InputError, match="The reader mine failed"):
        mrwald.read({}, plugins=plugins)
