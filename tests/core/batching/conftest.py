import numpy as np
import polars as pl
import pytest

from tests import made_up

PLAN = """
exposure = { A = "a.tsv", B = "b.tsv" }
target_exposure = "target.tsv"
outcome = "outcomes/*.tsv"
methods = ["mr_wald_iv", "mr_wald", "ivw"]
diagnostics = ["cochran_q"]
"""


@pytest.fixture(autouse=True)
def _no_drawing(no_report):
    """No test of batches looks at a report."""


@pytest.fixture
def plan(tmp_path):
    """A plan of two ancestries and a pool against three outcomes."""
    exposure, target, outcome = made_up.studies().values()
    rng = np.random.default_rng(0)
    made_up.written(exposure, tmp_path / "a.tsv")
    noisier = exposure.with_columns(pl.col("beta") + rng.normal(0, 0.01, exposure.height))
    made_up.written(noisier.tail(30), tmp_path / "b.tsv")
    made_up.written(target, tmp_path / "target.tsv")
    for number in range(3):
        beta = outcome["beta"] * number / 100 + rng.normal(0, 0.004, outcome.height)
        made_up.written(outcome.with_columns(beta), tmp_path / "outcomes" / f"y{number}.tsv")
    (path := tmp_path / "plan.toml").write_text(PLAN)
    return path


@pytest.fixture
def screen(tmp_path):
    """A plan of five traits, with eight SNPs each, against four outcomes.

    Trait 0 affects the even outcomes. Trait 1 has a pool, and so columns that the others lack.
    """
    exposure, target, outcome = made_up.studies(40).values()
    rng, groups = np.random.default_rng(1), {}
    for number in range(5):
        files = {"A": made_up.written(exposure.slice(8 * number, 8), tmp_path / f"x{number}.tsv")}
        if number == 1:
            other = exposure.slice(8, 8).with_columns(pl.col("beta") + rng.normal(0, 0.01, 8))
            files["B"] = made_up.written(other, tmp_path / "other.tsv")
        own = made_up.written(target.slice(8 * number, 8), tmp_path / f"g{number}.tsv")
        groups[f"T{number}"] = {"exposure": files, "target_exposure": own}
    for number in range(4):
        effect = (np.arange(40) < 8) * (number % 2 == 0) * 0.5
        beta = target["beta"] * effect + rng.normal(0, outcome["standard_error"])
        made_up.written(outcome.with_columns(beta).slice(number), tmp_path / f"y{number}.tsv")
    return {
        "group": groups,
        "outcome": [tmp_path / f"y{number}.tsv" for number in range(4)],
        "methods": ["mr_wald_iv", "ivw"],
        "diagnostics": ["first_stage_f", "leave_one_out"],
        "out": tmp_path / "out",
    }
