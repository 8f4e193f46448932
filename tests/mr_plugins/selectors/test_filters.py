import pytest

import mrwald
from mrwald_methods.selectors.filters import p_value, snp_list
from tests.mr_plugins.selectors.builders import candidates


def with_p(*p_values):
    return candidates(*((f"rs{i}", "1", 1, "A", "G", p) for i, p in enumerate(p_values)))


def test_p_value__keeps_the_threshold_itself():
    reasons = p_value(with_p(1e-9, 5e-8, 5.0001e-8, None)).reasons
    assert reasons.to_list() == [None, None, "above_p_threshold", "no_p_value"]


@pytest.mark.parametrize("threshold", [3e-7, 1e-5, 0.05, 7e-300])
def test_p_value__is_not_upset_by_rounding(threshold):
    assert p_value(with_p(threshold), threshold=threshold).reasons.to_list() == [None]


def test_p_value__of_one_keeps_even_an_unknown_p():
    assert p_value(with_p(1.0, None), threshold=1).reasons.to_list() == [None, None]


@pytest.mark.parametrize("threshold", [0, -1, 2, "small"])
def test_p_value__refuses_an_impossible_threshold(threshold):
    with pytest.raises(mrwald.InputError, match="threshold must be"):
        p_value(with_p(0.5), threshold=threshold)


def test_snp_list__ignores_case_and_spaces():
    frame = candidates(*((name, "1", 1, "A", "G", 0.5) for name in ("rs1", "rs2", "1:5:A:G", None)))
    reasons = snp_list(frame, rsids="RS1, 1:5:a:g").reasons
    assert reasons.to_list() == [None, "not_in_snp_list", None, "not_in_snp_list"]
