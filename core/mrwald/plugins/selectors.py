"""Declaring and calling a selector."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from mrwald.errors import PluginError
from mrwald.model.findings import Selection
from mrwald.plugins.component import Component, declare, extra_columns

Files: TypeAlias = Callable[[Mapping[str, Any]], Iterable[Path]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Selector(Component):
    """A rule for choosing instruments, as `mrwald.selector` makes one."""

    kind = "selector"
    _offered = ("ld_panel",)

    columns: tuple[str, ...] = ()
    files: Files | None = None

    def __call__(
        self, candidates: pl.DataFrame, ld_panel: object = None, /, **options: object
    ) -> Selection:
        """Return a verdict on every candidate, with `reasons` and `details` as text Series."""
        raw = self._call(candidates.clone(), options, ld_panel=lambda: ld_panel)
        if not isinstance(raw, Selection):
            raise PluginError(f"{self.name} returned {type(raw).__name__}, not mrwald.Selection")
        reasons = pl.Series("reason", raw.reasons)
        details = pl.Series("detail", [None] * len(reasons) if raw.details is None else raw.details)
        for column in (reasons, details):
            if len(column) != len(candidates) or column.dtype not in (pl.String, pl.Null):
                raise PluginError(
                    f"{self.name} must return one {column.name} per candidate, each text or None"
                )
        return Selection(
            reasons.cast(pl.String),
            details=details.cast(pl.String),
            warnings=self._warnings(raw.warnings),
        )


def selector(
    name: str | None = None,
    *,
    title: str = "",
    citation: str = "",
    columns: Sequence[str] = (),
    files: Files | None = None,
) -> Callable[[Callable[..., Selection]], Selector]:
    """Declare a function of a Polars frame of candidates as a selector.

    The frame has the standard columns of a study, and its `neg_log_10_p_value` is the one that
    instruments are chosen by. In an analysis it also has the harmonised columns, such as
    `eaf_outcome`. The function's keyword-only arguments are its options. A second argument named
    `ld_panel` is given the open `LDPanel` of the study that chooses the SNPs, or None.

    Parameters
    ----------
    name, title, citation
        As for `mrwald.estimator`.
    columns
        Further columns of the GWAS files that it needs. With `["info"]` the frame has the exposure
        study's `info`, and in an analysis also `info_exposure`, `info_outcome` and so on. Each is
        numeric if all its values are numbers, and null where a study lacks it.
    files
        Given the options, returns the files that it will read. The host checks that they exist
        before it scans any study, and redoes a batch when one of them changes.
    """
    asked = extra_columns(columns, name)
    return declare(Selector, name, title=title, citation=citation, columns=asked, files=files)
