"""Small seeded runs of the comparisons in docs/methods/validation.md."""

import math

import polars as pl

from benchmarks import beyond_the_paper, paper_tables
from mrwald.simulation.replicates import MEASURES
from tests.shared_data import shared


def test_paper_tables__are_matched_within_monte_carlo_error(plugins):
    paper = paper_tables.read_paper(shared("reference", "paper_simulations.tsv"))
    assert len(paper) == 90
    setting = pl.concat_str("scenario", "link", separator=" ")
    some = paper.filter(setting.is_in(["i sine", "iv shift", "v identity"]))
    rows = paper_tables.beside(some, replicates=40, workers=1, plugins=plugins).to_dicts()
    assert len(rows) == 18
    for row in rows:
        # Forty intervals may all cover, which leaves their own scatter no guide to the error.
        row["coverage_mc_error"] = math.sqrt(
            row["coverage_paper"] * (100 - row["coverage_paper"]) / 40
        )
        assert [m for m in MEASURES if paper_tables.outside(row, m, mc_errors=2)] == [], row


def test_bias_targets__are_met_where_the_papers_methods_miss_them(plugins):
    figures = list(beyond_the_paper.bias(beyond_the_paper.Trial(100, workers=1, plugins=plugins)))
    unbiased = [abs(figure.value) < 1 + 2 * figure.error for figure in figures]
    assert unbiased == [figure.high == 1 for figure in figures]
