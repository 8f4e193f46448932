"""The contract of selectors. Each check is named for the property it tests."""

import glob
import re
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from hypothesis import strategies as st

from mrwald.errors import InputError, describe
from mrwald.plugins.component import settle_options
from mrwald.plugins.selectors import Selector
from mrwald.testing.cases import as_cases, for_all, leaving_no_trace, require, through_pickle
from mrwald.testing.strategies import ANY_COLUMN, Columns, generators, studies


@dataclass(frozen=True)
class _Trial:
    selector: Selector
    options: Mapping[str, object]
    frames: st.SearchStrategy[pl.DataFrame]

    def reasons(self, candidates: pl.DataFrame) -> list[str | None]:
        return list(self.selector(candidates, **self.options).reasons)


def selector_checks(
    selector: Selector,
    *,
    options: Mapping[str, object] | None = None,
    candidates: pl.DataFrame | None = None,
    columns: Columns | None = None,
    expected_failures: Mapping[str, str] | None = None,
) -> list[Any]:
    """Return the checks of a selector, as parameters for `pytest.mark.parametrize`.

    Parameters
    ----------
    options, columns, expected_failures
        As in `estimator_checks`.
    candidates
        Distinct variants to draw from, for a selector that needs particular ones or the
        harmonised columns. By default they come from `studies`.
    """
    frames = studies(min_snps=2) if candidates is None else _samples(candidates)
    extra = dict.fromkeys(selector.columns, ANY_COLUMN) | dict(columns or {})
    if extra:
        frames = st.builds(_with_columns, frames, st.just(extra), generators)
    checks = [
        *(reason_codes, few_candidates, unknown_values, row_order, allele_recoding),
        *(declared_files, repeatable, no_side_effects, pickling),
    ]
    trial = _Trial(selector, options or {}, frames)
    return as_cases(selector.name, trial, checks, expected_failures)


def _samples(candidates: pl.DataFrame) -> st.SearchStrategy[pl.DataFrame]:
    def sample(rng: np.random.Generator) -> pl.DataFrame:
        return candidates.filter(rng.random(len(candidates)) < 0.8)

    return st.just(candidates) | generators.map(sample)


def _with_columns(frame: pl.DataFrame, extra: Columns, rng: np.random.Generator) -> pl.DataFrame:
    return frame.with_columns(
        pl.Series(name, rng.choice(values, len(frame)))
        for column, values in extra.items()
        for name in (column, f"{column}_exposure", f"{column}_outcome")
        if name not in frame.columns
    )


def reason_codes(trial: _Trial) -> None:
    """Its reasons are snake_case codes, and it keeps some candidates and not others."""
    seen: set[str | None] = set()
    for_all(trial.frames, lambda frame: seen.update(trial.reasons(frame)))
    for reason in seen - {None}:
        is_code = re.fullmatch(r"[a-z][a-z0-9_]*", str(reason))
        require(is_code, f"The reason {reason!r} is not a snake_case code. Put words in `details`.")
    require(
        None in seen and len(seen) > 1,
        "It kept every candidate or none, so the other checks prove little. Give `candidates` or "
        "`options` that make it choose.",
    )


def few_candidates(trial: _Trial) -> None:
    """It copes with one candidate, or none."""
    for_all(trial.frames, lambda frame: [trial.reasons(frame.head(n)) for n in (0, 1)], count=3)


def unknown_values(trial: _Trial) -> None:
    """Any value may be null. It gives its verdicts, or raises `InputError` to say what it needs."""

    def holds(example: tuple[pl.DataFrame, np.random.Generator]) -> None:
        frame, rng = example
        for share in (0.3, 1):
            for names in (*([name] for name in frame.columns), frame.columns):
                known = {name: pl.Series(rng.random(len(frame)) >= share) for name in names}
                with suppress(InputError):
                    trial.reasons(frame.with_columns(pl.when(known[n]).then(n) for n in names))

    for_all(st.tuples(trial.frames, generators), holds, count=2)


def row_order(trial: _Trial) -> None:
    """Shuffling the candidates changes no verdict, even where p-values tie."""

    def holds(example: tuple[pl.DataFrame, np.random.Generator]) -> None:
        frame, rng = example
        order, reasons = rng.permutation(len(frame)), trial.reasons(frame)
        same = trial.reasons(frame[order]) == [reasons[row] for row in order]
        require(same, "Shuffling the candidates changed a verdict. Break ties by the variant.")

    for_all(st.tuples(trial.frames, generators), holds)


def allele_recoding(trial: _Trial) -> None:
    """Counting the other allele of some candidates changes no verdict."""

    def holds(example: tuple[pl.DataFrame, np.random.Generator]) -> None:
        frame, rng = example
        swapped = frame.with_columns(
            -pl.col("^beta(_.*)?$"),
            -pl.col("^(effect_allele_frequency|eaf_.*)$") + 1,
            effect_allele="other_allele",
            other_allele="effect_allele",
        )
        rows = np.arange(len(frame)) + len(frame) * rng.integers(2, size=len(frame))
        same = trial.reasons(pl.concat([frame, swapped])[rows]) == trial.reasons(frame)
        require(same, "Swapping the alleles of some candidates changed a verdict.")

    for_all(st.tuples(trial.frames, generators), holds)


def declared_files(trial: _Trial) -> None:
    """It reads only the files that it declares, or else a batch would miss a change to them."""
    options, declare = settle_options(trial.selector, trial.options), trial.selector.files
    paths = {key: value.absolute() for key, value in options.items() if isinstance(value, Path)}
    if declare:
        files = [Path(file).absolute() for file in declare(options)]
    else:  # The host then takes a path as the prefix of its files.
        files = [f for p in paths.values() for f in p.parent.glob(f"{glob.escape(p.name)}*")]
    absent = [str(file) for file in files if not file.exists()]
    require(not absent, f"It declares files that do not exist: {', '.join(absent)}.")
    if not paths:
        return
    with tempfile.TemporaryDirectory() as folder:

        def moved(path: Path) -> Path:
            return Path(folder, *path.parts[1:])

        for file in files:
            moved(file).parent.mkdir(parents=True, exist_ok=True)
            (shutil.copytree if file.is_dir() else shutil.copy)(file, moved(file))
        apart = replace(trial, options={**trial.options, **{k: moved(p) for k, p in paths.items()}})
        fault = "It reads a file that it does not declare in `files`"
        try:
            _require_same(trial, apart, f"{fault}, and chose otherwise without it.")
        except (InputError, OSError) as error:
            raise AssertionError(f"{fault} ({describe(error)}).") from error


def repeatable(trial: _Trial) -> None:
    """The same candidates get the same verdicts."""
    _require_same(trial, trial, "A second call gave other verdicts.")


def no_side_effects(trial: _Trial) -> None:
    """It prints nothing and leaves the global random generators alone."""

    def holds(frame: pl.DataFrame) -> None:
        with leaving_no_trace():
            trial.reasons(frame)

    for_all(trial.frames, holds, count=3)


def pickling(trial: _Trial) -> None:
    """It can be sent to a worker, and chooses the same there."""
    sent = replace(trial, selector=through_pickle(trial.selector))
    _require_same(trial, sent, "Pickling changed its verdicts.")


def _require_same(first: _Trial, second: _Trial, fault: str) -> None:
    def holds(frame: pl.DataFrame) -> None:
        require(first.reasons(frame) == second.reasons(frame), fault)

    for_all(first.frames, holds, count=5)
