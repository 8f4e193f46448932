"""Mistakes in a declaration are refused as it is made, not in the middle of an analysis."""

import pytest

import mrwald


def test_declaration__takes_its_name_and_description_from_the_function():
    @mrwald.estimator()
    def mine(data):
        """One paragraph
        on two lines.

        And more.
        """

    assert (mine.name, mine.description) == ("mine", "One paragraph on two lines.")


@pytest.mark.parametrize(
    ("declare", "function", "fault"),
    [
        (mrwald.estimator, lambda data: None, r"Write @mrwald\.estimator\(\) with parentheses"),
        (mrwald.estimator("a.b"), lambda data: None, "'a.b' must start with a letter"),
        (mrwald.estimator("mine"), lambda: None, "must take its input as an argument"),
        (mrwald.estimator("mine"), lambda data, draws=1: None, r"'draws' .* put it after a '\*'"),
        (mrwald.estimator("mine"), lambda data, *, seed=1: None, "Take `rng` instead"),
        (mrwald.estimator("mine"), lambda data, *, knob=None: None, r"mine\.knob has the type"),
        (mrwald.estimator("mine", roles=["target"]), lambda data: None, "target_exposure"),
        (mrwald.diagnostic("mine", exposures=2), lambda data: None, "'one', 'many' or 'any'"),
        (mrwald.selector("mine"), lambda candidates, rng: None, "it offers: ld_panel"),
    ],
)
def test_wrong_declaration__says_how_to_mend_it(declare, function, fault):
    with pytest.raises(mrwald.PluginError, match=fault):
        declare(function)
