"""The contract of estimators and diagnostics: which checks a declaration calls for."""

from collections.abc import Callable, Mapping
from typing import Any

from mrwald.errors import unknown_name
from mrwald.plugins.estimators import Diagnostic, Estimator
from mrwald.testing import answer_checks, conduct, invariants
from mrwald.testing.cases import as_cases
from mrwald.testing.strategies import Columns
from mrwald.testing.trial import Trial


def estimator_checks(
    estimator: Estimator,
    *,
    options: Mapping[str, object] | None = None,
    columns: Columns | None = None,
    expected_failures: Mapping[str, str] | None = None,
) -> list[Any]:
    """Return the checks of an estimator, as parameters for `pytest.mark.parametrize`.

    The data follow its declaration: its roles, its numbers of SNPs and of exposure studies, its
    extra columns, and whether it takes a region or several traits. An estimator that takes `rng`
    may vary as much as it does between seeds.

    Parameters
    ----------
    options
        The estimator's options for every check.
    columns
        Values to draw from for the extra columns that it declares. By default they are numbers
        from 0.3 to 1, like an imputation score.
    expected_failures
        The name of each check that it is known to fail, with the reason. Passing one is a failure.
    """
    return _cases(Trial(estimator, options or {}, columns or {}), expected_failures)


def diagnostic_checks(
    diagnostic: Diagnostic,
    *,
    options: Mapping[str, object] | None = None,
    columns: Columns | None = None,
    expected_failures: Mapping[str, str] | None = None,
) -> list[Any]:
    """Return the checks of a diagnostic. The parameters are those of `estimator_checks`."""
    return _cases(Trial(diagnostic, options or {}, columns or {}), expected_failures)


def _cases(trial: Trial, failures: Mapping[str, str] | None) -> list[Any]:
    method = trial.method
    for name in trial.columns.keys() - method.columns:
        raise unknown_name(f"column of {method.name}", name, method.columns)
    estimates = isinstance(method, Estimator)
    applies: dict[Callable[[Trial], None], bool] = {
        answer_checks.ordinary_data: True,
        answer_checks.too_few_snps: True,
        answer_checks.extreme_values: True,
        answer_checks.unknown_values: True,
        answer_checks.on_target: "target_exposure" not in method.roles
        and method.exposures != "many",
        answer_checks.duplicate_snps: method.region,
        answer_checks.exact_recovery: estimates,
        answer_checks.confidence_set: estimates,
        answer_checks.planted_outlier: estimates,
        invariants.snp_order: True,
        invariants.allele_recoding: True,
        invariants.change_of_units: estimates,
        invariants.direction_of_effect: estimates,
        invariants.exposure_order: method.exposures != "one",
        invariants.trait_order: method.multivariable,
        conduct.same_seed: True,
        conduct.input_unmodified: True,
        conduct.no_side_effects: True,
        conduct.pickling: True,
    }
    return as_cases(method.name, trial, [check for check in applies if applies[check]], failures)
