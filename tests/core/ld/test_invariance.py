"""No result depends on how a study or a panel codes its alleles, or orders its SNPs."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import mrwald
from mrwald.demonstration import write_bed
from tests import made_up
from tests.core.ld.locus import N_SNPS, REGION

ANALYSES = {
    "cis": {"cis": True},
    "proxies": {
        "proxies": True,
        "proxy_r2": 0.3,
        "clump_r2": 0.3,
        "methods": ["ivw", "mr_wald_iv"],
    },
}
masks = st.lists(st.booleans(), min_size=N_SNPS, max_size=N_SNPS).map(np.array)
codings = st.tuples(masks, st.permutations(range(N_SNPS)))


def analyse(name, studies, panels):
    if name == "proxies":
        gaps = ~pl.col("rsid").str.contains("[036]$")
        studies = studies | {"outcome": studies["outcome"].filter(gaps)}
    diagnostics = None if name == "cis" else []
    return mrwald.run(
        **studies, **ANALYSES[name], region=REGION, ld_panel=panels, diagnostics=diagnostics
    )


@pytest.fixture(scope="module")
def expected(locus):
    results = {name: analyse(name, locus.studies, locus.panels) for name in ANALYSES}
    assert results["proxies"].instruments["proxy_outcome"].count() > 1
    assert all(set(result.estimates["status"]) == {"ok"} for result in results.values())
    return results


@pytest.mark.parametrize("name", ANALYSES)
@settings(max_examples=4)
@given(in_studies=st.tuples(*[codings] * 3), in_panels=st.tuples(*[codings] * 2))
def test_results__survive_recoding_and_reordering(
    locus, expected, tmp_path_factory, name, in_studies, in_panels
):
    studies = {
        role: made_up.swapped(study, mask)[order]
        for (role, study), (mask, order) in zip(locus.studies.items(), in_studies, strict=True)
    }
    folder = tmp_path_factory.mktemp("recoded")
    variants = locus.variants.with_columns(beta=0)
    for (population, counts), (mask, order) in zip(locus.counts.items(), in_panels, strict=True):
        recoded = np.where(mask[:, None], 2 - counts, counts)
        write_bed(folder / population, made_up.swapped(variants, mask)[order], recoded[order])

    panels = {role: folder / path.name for role, path in locus.panels.items()}
    found, same = analyse(name, studies, panels), expected[name]
    numbers = ["method", "n_snps", "beta", "se", "ci_low", "ci_high", "p_value", "warnings"]
    assert_frame_equal(found.estimates[numbers], same.estimates[numbers], rel_tol=1e-8)
    assert_frame_equal(*(result.diagnostics["name", "statistic"] for result in (found, same)))
    chosen = pl.selectors.matches("^rsid$|^proxy_|_used$")
    assert_frame_equal(found.instruments.select(chosen), same.instruments.select(chosen))
    assert made_up.reasons(found) == made_up.reasons(same)
