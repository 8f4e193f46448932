"""Contract checks and Hypothesis strategies for the authors of plugins.

Each `*_checks` function returns one pytest case per check:

    @pytest.mark.parametrize("check", mrwald.testing.estimator_checks(my_estimator))
    def test_contract(check):
        check()
"""

try:
    import hypothesis  # noqa: F401
    import pytest  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"mrwald.testing needs {error.name}. In mrwald's folder: pip install '.[testing]'",
        name=error.name,
    ) from error

from mrwald.testing.method_contract import diagnostic_checks, estimator_checks
from mrwald.testing.reader_contract import reader_checks
from mrwald.testing.selector_contract import selector_checks
from mrwald.testing.strategies import (
    extreme_summary_data,
    multivariable_data,
    studies,
    summary_data,
)

__all__ = [
    "diagnostic_checks",
    "estimator_checks",
    "extreme_summary_data",
    "multivariable_data",
    "reader_checks",
    "selector_checks",
    "studies",
    "summary_data",
]
