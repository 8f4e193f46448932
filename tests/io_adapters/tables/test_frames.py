"""Frames, and stand-ins for the objects of toolkits that keep one."""

from types import SimpleNamespace

import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mrwald
from mrwald import InputError, Source
from tests import made_up
from tests.io_adapters.tables.writers import PLUGINS, Read, with_p

STUDY = with_p(made_up.studies(12)["outcome"])
SHORT = {
    "rsid": "SNP",
    "chromosome": "CHR",
    "base_pair_location": "POS",
    "effect_allele": "EA",
    "other_allele": "NEA",
    "effect_allele_frequency": "EAF",
    "beta": "BETA",
    "standard_error": "SE",
    "neg_log_10_p_value": "MLOG10P",
    "n": "N",
}
PANDAS = pd.DataFrame(STUDY.rename(SHORT).to_dict(as_series=False))


class Sumstats:
    """Like gwaslab's, it passes unknown attributes on to its frame."""

    def __init__(self, build):
        kinds = {"CHR": "Int64", "POS": "Int64", "EA": "category", "NEA": "category"}
        self.data = PANDAS.astype(kinds).rename(columns={"SNP": "rsID"})
        self.data = self.data.assign(SNPID="1:5:A:G", STATUS=1999999)
        self.build = build

    def __getattr__(self, name):
        return getattr(self.data, name)


HOLDERS = {
    "polars": STUDY,
    "lazy": STUDY.lazy(),
    "polars text": STUDY.cast(pl.String),
    "polars categories": STUDY.cast({"effect_allele": pl.Categorical, "chromosome": pl.UInt8}),
    "pandas": PANDAS,
    "pandas nullable": PANDAS.convert_dtypes(),
    "pandas objects": PANDAS.astype(object),
    "pandas float places": PANDAS.astype({"CHR": float, "POS": float}),
    "pandas index": PANDAS.set_index("SNP"),
    "pandas unnamed index": PANDAS.set_index("SNP").rename_axis(None),
    "pandas multi-index": PANDAS.set_index(["CHR", "POS"]),
    "gwaslab": Sumstats("19"),
    "genal": SimpleNamespace(data=PANDAS, name="an id"),
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_frame__is_the_same_study_whatever_holds_it(holder):
    found = Read(HOLDERS[holder])
    assert_frame_equal(found.rows.select(STUDY.columns), STUDY)
    assert found.notices == {}


@pytest.mark.parametrize(("given", "build"), [("19", "GRCh37"), ("38", "GRCh38"), ("99", None)])
def test_gwaslab__gives_its_build(given, build):
    assert Read(Sumstats(given)).study.build == build


@pytest.mark.parametrize("kind", [object, "category", "string"])
def test_pandas__missing_values_are_null(kind):
    frame = pd.DataFrame(
        {
            "SNP": ["rs1", "rs2"],
            "EA": pd.Series(["A", None], dtype=kind),
            "N": pd.Series([9, None], dtype="Int64"),
            "BETA": [1, float("nan")],
        }
    )
    found = Read(frame)
    assert found.rows.select("effect_allele", "n", "beta").rows() == [("A", 9, 1), (None,) * 3]
    assert found.notices == {}


def test_run__takes_any_of_them_and_leaves_them_unchanged():
    exposure, before = made_up.studies(12)["exposure"], PANDAS.copy()
    outcomes = {name: HOLDERS[name] for name in ("polars", "pandas", "gwaslab", "genal")}
    result = mrwald.run(exposure=exposure, outcome=outcomes, methods=["ivw"], plugins=PLUGINS)
    assert result.estimates.select("n_snps", "beta", "se").is_duplicated().to_list() == [True] * 4
    assert result.estimates["n_snps"].to_list() == [12] * 4
    pd.testing.assert_frame_equal(PANDAS, before)


def test_object__without_a_frame_is_refused():
    with pytest.raises(InputError, match="no reader accepts it"):
        Read(SimpleNamespace(data=[1, 2]))
    with pytest.raises(InputError, match="is for files"):
        Read(Source(STUDY, format="delimited"))
