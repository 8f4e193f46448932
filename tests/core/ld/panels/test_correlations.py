"""A panel's signed LD, and its memory of regions."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

from mrwald import LDPanel
from mrwald.ld.panels import correlations as module
from mrwald.ld.panels.correlations import correlations
from mrwald.ld.panels.panel import recent_regions
from tests.core.ld.locus import N_SNPS


@pytest.mark.parametrize("missing", [0, 0.1])
def test_correlations__are_those_of_the_people_called_at_both_snps(missing):
    rng = np.random.default_rng(0)
    copies = rng.choice([1, 2], 80) * (rng.random((300, 80)) >= missing)
    alleles = rng.binomial(copies, 0.3)
    alleles[7] = 0
    with np.errstate(invalid="ignore"):
        wanted = pd.DataFrame((alleles / copies).T).corr().fillna(0).to_numpy(copy=True)
    wanted[7, 7] = 1
    alleles, copies = alleles.astype(np.uint8), copies.astype(np.uint8)
    found = correlations(alleles, copies)
    np.testing.assert_allclose(found, wanted, atol=1e-12)
    some = rng.permutation(300)[:40]
    assert np.array_equal(correlations(alleles[some], copies[some]), found[np.ix_(some, some)])


def region_of(panel, variants):
    return recent_regions(panel).holding(variants, panel.genotypes)


def located(locus, panel, snps):
    return panel.locate(locus.variants[snps]).variants


def test_region_of__is_read_once_for_outcomes_that_lack_different_snps(locus):
    panel = LDPanel(locus.folder / "AFR")
    region_of(panel, located(locus, panel, slice(3, None)))
    grown = region_of(panel, located(locus, panel, slice(None, -3)))
    some = located(locus, panel, [50, 1, 59, 20])
    assert region_of(panel, some) is grown
    assert grown.variants.height == N_SNPS
    wanted = np.corrcoef(locus.counts["AFR"][[50, 1, 59, 20]])
    np.testing.assert_allclose(grown.correlations(grown.places(some)), wanted, atol=1e-12)
    assert len(pickle.dumps(recent_regions(panel))) < 200


def test_region_of__forgets_the_oldest_region_first(locus, monkeypatch):
    panel = LDPanel(locus.folder / "AFR")
    parts = [located(locus, panel, slice(start, start + 20)) for start in (0, 20, 40)]
    first = region_of(panel, parts[0])
    monkeypatch.setattr(module, "_MOST_BYTES_KEPT", 2.5 * first.bytes)
    second, third = (region_of(panel, part) for part in parts[1:])
    assert (region_of(panel, parts[2]), region_of(panel, parts[1])) == (third, second)
    assert region_of(panel, parts[0]) is not first
    whole = region_of(panel, everything := pl.concat(parts))
    assert region_of(panel, everything) is not whole
    assert np.array_equal(whole.correlations(np.arange(20)), first.correlations(np.arange(20)))


def test_locate__searches_again_only_for_new_variants_or_another_build(locus):
    panel, searches = LDPanel(locus.folder / "AFR"), []

    def locate(variants):
        found = recent_regions(panel).locate(
            variants, lambda v: searches.append(v) or panel.locate(v)
        )
        assert found.variants.equals(panel.locate(variants).variants)
        return len(searches)

    stray = locus.variants.head(1).with_columns(other_allele=pl.lit("GATTACA"))
    variants = pl.concat([locus.variants, stray])
    moved = variants.with_columns(pl.col("base_pair_location") + 7)
    asked = [variants[5:], variants[::-2][:20], variants, variants[:9], moved, moved]
    assert list(map(locate, asked)) == [1, 1, 2, 2, 3, 4]
