"""What every contract shares: turning checks into pytest cases, and running them on examples."""

import io
import pickle
import random
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import partial
from typing import Any, Final, TypeVar

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis.strategies import SearchStrategy

from mrwald.errors import describe, unknown_name

T = TypeVar("T")

_SEEDED: Final = settings(
    derandomize=True,
    database=None,
    deadline=None,
    phases=(Phase.generate, Phase.shrink),
    report_multiple_bugs=False,
    suppress_health_check=list(HealthCheck),
)


def as_cases(
    name: str,
    subject: T,
    checks: Sequence[Callable[[T], None]],
    expected_failures: Mapping[str, str] | None,
) -> list[Any]:
    """Return a pytest parameter for each check, which the test calls with no arguments."""
    by_name = {check.__name__: check for check in checks}
    marks = {}
    for failure, reason in (expected_failures or {}).items():
        if failure not in by_name:
            raise unknown_name(f"check of {name}", failure, by_name)
        marks[failure] = [pytest.mark.xfail(reason=reason, strict=True)]
    return [
        pytest.param(partial(_run, check, subject), id=f"{name}-{key}", marks=marks.get(key, ()))
        for key, check in by_name.items()
    ]


def _run(check: Callable[[T], None], subject: T) -> None:
    with warnings.catch_warnings():
        # A user would see it as noise on the terminal; a plugin's warnings are `Notice`s.
        warnings.simplefilter("error", RuntimeWarning)
        check(subject)


def for_all(examples: SearchStrategy[T], holds: Callable[[T], object], count: int = 15) -> None:
    """Run a function on examples from a fixed seed, and report the simplest that fails."""

    @settings(_SEEDED, max_examples=count)
    @given(examples)
    def check(example: T) -> None:
        holds(example)

    check()


def require(condition: object, fault: str) -> None:
    """Fail the check with an explanation, even where Python skips `assert`."""
    if not condition:
        raise AssertionError(fault)


def through_pickle(component: T) -> T:
    """Return the component as a worker would receive it."""
    try:
        copy: T = pickle.loads(pickle.dumps(component))
    except (pickle.PickleError, AttributeError, TypeError) as error:
        raise AssertionError(
            f"It cannot be sent to a worker ({describe(error)}). Define it at the top of a module."
        ) from error
    return copy


@contextmanager
def leaving_no_trace() -> Iterator[None]:
    """Fail the check if the block prints, or touches a global random generator."""

    def generators() -> bytes:
        return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002

    before, printed = generators(), io.StringIO()
    with redirect_stdout(printed), redirect_stderr(printed):
        yield
    require(not printed.getvalue(), f"It printed {printed.getvalue()!r}. Return a mrwald.Notice.")
    require(generators() == before, "It used or seeded a global random generator.")
