import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrwald.ld.panels.haplotypes import bit_planes, copy_bits, pair_counts, r_squared
from tests.mr_plugins.selectors.builders import MISSING, packed

GENOTYPE = st.sampled_from([0, 1, 2, MISSING])


def ours(first, second, ploidy):
    planes = bit_planes(packed([first, second]), copy_bits(np.array(ploidy)))
    return r_squared(pair_counts(planes, np.array([0]), np.array([1])))[0]


def by_search(first, second, ploidy):
    """Count haplotypes sample by sample, and try every share of coupled double heterozygotes."""
    known, unphased = np.zeros((2, 2)), 0
    for a, b, copies in zip(first, second, ploidy, strict=True):
        if MISSING in (a, b) or (copies < 2 and 1 in (a, b)):
            continue
        if a == b == 1:
            unphased += 1
        else:
            for copy in range(copies):
                known[int(a > copy), int(b > copy)] += 1
    share = np.linspace(0, 1, 20_001)[:, None, None]
    tables = known + unphased * (share * np.eye(2) + (1 - share) * (1 - np.eye(2)))
    either = tables[:, 0, 0] * tables[:, 1, 1] + tables[:, 0, 1] * tables[:, 1, 0]
    likelihood = np.prod(tables**known, axis=(1, 2)) * either**unphased
    table = tables[np.argmax(likelihood)]
    variances = table.sum(axis=0).prod() * table.sum(axis=1).prod()
    return np.linalg.det(table) ** 2 / variances if variances else 0


@settings(max_examples=200)
@given(
    st.lists(
        st.tuples(GENOTYPE, GENOTYPE, st.sampled_from([2, 2, 2, 1, 0])), min_size=1, max_size=40
    )
)
def test_r_squared__is_at_the_maximum_of_the_likelihood(samples):
    columns = list(zip(*samples, strict=True))
    assert ours(*columns) == pytest.approx(by_search(*columns), abs=2e-4)


def test_r_squared__does_not_stop_where_em_would():
    # From linkage equilibrium EM never moves here, though that is the least likely phasing.
    assert ours([1] * 10, [1] * 10, [2] * 10) == 1
