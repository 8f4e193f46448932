"""The numbers of people that a user states for a study, whichever reader opens it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Final

import polars as pl

from mrwald.errors import InputError, MRWaldError
from mrwald.model.notice import Notice
from mrwald.model.source import Source
from mrwald.model.study import Query, Study
from mrwald.reading.rows import POSSIBLE_RANGES

COUNTS: Final = ("sample_size", "cases", "controls")
"""The options of a `Source` that the host takes for any reader."""

# These fields name a column, and `n=100000` is what people write for a number.
_FIELDS: Final = {"n": "sample_size", "n_cases": "cases", "n_controls": "controls"}


def opened_with_counts(
    source: Source, open_it: Callable[[Source], Study], options: Mapping[str, object]
) -> Study:
    """Open a source with a reader that has these `options`, and apply the counts that it states.

    `sample_size`, or else the cases and controls, serve rows that give no size. A number stated
    as `n` serves every row.
    """
    numbers = {k: v for k, v in source.columns.items() if k in _FIELDS and _is_number(v)}
    stated = {key: value for key, value in source.options.items() if key in COUNTS}
    if "n" in numbers:
        with suppress(MRWaldError):  # A column may have that name after all.
            if (study := open_it(source)).columns.get("n") == numbers["n"]:
                return study
    stated |= {_FIELDS[field]: value for field, value in numbers.items()}
    counts = {key: _count(key, value) for key, value in stated.items() if value is not None}
    if not stated:
        return open_it(source)
    if "cases" in counts and "controls" in counts:
        counts.setdefault("sample_size", counts["cases"] + counts["controls"])
    columns = {field: name for field, name in source.columns.items() if field not in numbers}
    if "n" in numbers and "sample_size" in options:
        columns["n"] = ""  # Effects that follow from z-scores must not use the column either.
    given = {key: value for key, value in source.options.items() if key not in COUNTS}
    given |= {key: count for key, count in counts.items() if key in options}
    study = open_it(replace(source, columns=columns, options=given))
    if size := counts.get("sample_size"):
        study = _with_size(study, size, in_every_row="n" in numbers)
    return replace(study, metadata=_described(study.metadata, counts))


def _is_number(text: str) -> bool:
    try:
        float(text.replace(",", ""))
    except ValueError:
        return False
    return True


def _count(key: str, value: object) -> float:
    count = float(str(value).replace(",", "")) if _is_number(str(value)) else 0
    if not 1 <= count <= POSSIBLE_RANGES["n"][1]:
        field = next(field for field, name in _FIELDS.items() if name == key)
        raise InputError(
            f"{key} must be a number of people; got {value!r}. To name a column, use `--set "
            f"LABEL.{field}=COLUMN`."
        )
    return count


def _described(
    metadata: Mapping[str, str | float], counts: Mapping[str, float]
) -> dict[str, str | float]:
    """Return the metadata with the counts. Either of cases and controls gives the other."""
    facts = {**metadata, **counts}
    for known, other in (("cases", "controls"), ("controls", "cases")):
        if known in counts and other not in facts:
            if (rest := float(facts.get("sample_size", 0)) - counts[known]) < 1:
                raise InputError(
                    f"its {known} are stated, but not its {other}. Add `--set LABEL.{other}=N`."
                )
            facts[other] = rest
    return facts


def _with_size(study: Study, size: float, *, in_every_row: bool) -> Study:
    def scan(query: Query) -> Iterator[pl.DataFrame | Notice]:
        for item in study.scan(query):
            if isinstance(item, Notice):
                yield item
            elif in_every_row or "n" not in item.columns:
                yield item.with_columns(n=size)
            else:
                yield item.with_columns(pl.col("n").cast(pl.Float64).fill_null(size))

    how, own = f"{size:.0f} for every variant", "" if in_every_row else study.columns.get("n", "")
    origin = own if how in own else ", else ".join(filter(None, (own, how)))
    return replace(study, scan=scan, columns={**study.columns, "n": origin})
