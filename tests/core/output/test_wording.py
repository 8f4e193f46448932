import polars as pl
import pytest

from mrwald.output import wording


@pytest.mark.parametrize(
    ("value", "text"),
    [(1.4812, "1.48"), (1.0421, "1.042"), (0.99612, "0.9961"), (1.0, "1.00"), (None, "")],
)
def test_ratio__shows_how_far_it_is_from_one(value, text):
    assert wording.ratio(value) == text


def test_warning__of_a_single_outcome_among_several_names_it():
    row = {"code": "c", "message": "m", "exposure": "EAS", "outcome": "CHD", "method": None}
    found = wording.cautions(pl.DataFrame([row | {"severity": "note"}]), 1, name_outcomes=True)
    assert found == [("c", "note", [("EAS on CHD", "m")], 0)]
