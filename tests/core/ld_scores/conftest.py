import polars as pl
import pytest

from mrwald.ld_scores.made_up import write_overlapping_studies

FILES = {"exposure": "bmi_meta", "target_exposure": "bmi_cohort", "outcome": "sbp_cohort"}


class Written:
    """Made-up studies as `files` and as `frames`, by role, and their LD `scores`."""

    def __init__(self, folder, **design):
        write_overlapping_studies(folder, **design)
        self.scores = folder / "EUR.l2.ldscore.gz"
        self.files = {role: folder / f"{name}.tsv.gz" for role, name in FILES.items()}
        self.frames = {role: pl.read_csv(f, separator="\t") for role, f in self.files.items()}


@pytest.fixture(scope="session")
def overlapping(tmp_path_factory):
    return Written(tmp_path_factory.mktemp("overlapping"))


@pytest.fixture(scope="session")
def apart(tmp_path_factory):
    return Written(tmp_path_factory.mktemp("apart"), n_shared=0)
