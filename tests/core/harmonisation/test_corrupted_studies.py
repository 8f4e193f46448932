"""Real studies, corrupted as files are, give a right answer, a refusal or a warning."""

import pytest

from benchmarks import corrupted_studies as trials
from tests import made_up
from tests.shared_data import shared

SEED = 0
# Without the effect allele's frequency, these leave a consistent set. The manual lists them.
UNDETECTABLE = {
    "ldl_mi": {"a third of the outcome backwards", "exposure and target exchanged"},
    "ldl_chd": {"MAF as frequency, and palindromes flipped"},
}


@pytest.mark.parametrize("design", trials.CLEAN_DESIGNS, ids=" ".join)
def test_clean_studies__raise_no_alarm(design, plugins):
    assert trials.false_alarms(shared("real"), design, plugins) == set()


@pytest.mark.parametrize("size", trials.SIZES)
@pytest.mark.parametrize("name", trials.FILES)
def test_corrupted_studies__are_never_silently_wrong(name, size, plugins):
    studies = trials.real_studies(shared("real"), name, size, SEED)
    clean = trials.run(studies, plugins)
    assert made_up.codes(clean) <= trials.ABOUT_INSTRUMENTS
    tried = (c for c in trials.CORRUPTIONS if c not in UNDETECTABLE.get(name, ()))
    verdicts = {c: trials.verdict(c, studies, clean, plugins) for c in tried}
    assert [corruption for corruption, found in verdicts.items() if found == "silent"] == []
    assert sum(map(bool, verdicts.values())) >= (15 if name == "ldl_chd" else 14)
