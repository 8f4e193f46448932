"""Turn the selection settings into a query for readers and a chain of selectors."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from mrwald.errors import InputError, MRWaldError, PluginError, describe, unknown_name
from mrwald.model.choices import GENOME_WIDE
from mrwald.model.columns import VARIANT
from mrwald.model.notice import Notice
from mrwald.model.study import Query
from mrwald.plugins.component import settle_options
from mrwald.plugins.manager import PluginManager
from mrwald.plugins.selectors import Selector
from mrwald.selection.snp_lists import read_snp_list


@dataclass(frozen=True)
class SelectionRules:
    """Which rows to ask a reader for, and the selectors that then thin them, in order."""

    query: Query
    chain: tuple[tuple[Selector, Mapping[str, object]], ...]

    @property
    def ranks_by_p(self) -> bool:
        """Whether a SNP's p-value can decide its fate, which brings the winner's curse."""
        thresholds = [o["threshold"] for s, o in self.chain if s.name == "p_value"]
        clumps = any(selector.name.endswith("_clump") for selector, _ in self.chain)
        return any(threshold != 1 for threshold in thresholds) or (clumps and not self.query.rsids)

    def apply(self, candidates: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame, list[Notice]]:
        """Return the instruments, the other candidates with their reasons, and any warnings."""
        dropped = [candidates.clear().select(*VARIANT, reason=pl.lit(""), detail=pl.lit(""))]
        notices: list[Notice] = []
        for selector, options in self.chain:
            if candidates.is_empty():
                break
            try:
                choice = selector(candidates, **options)
            except MRWaldError:
                raise
            except Exception as error:
                raise PluginError(
                    f"The selector {selector.name} failed ({describe(error)}). Report this to its "
                    "authors, or run without it."
                ) from error
            reasons = pl.Series(choice.reasons)
            judged = candidates.select(*VARIANT, reason=reasons, detail=pl.Series(choice.details))
            dropped.append(judged.filter(reasons.is_not_null()))
            candidates = candidates.filter(reasons.is_null())
            notices += choice.warnings
        return candidates, pl.concat(dropped), notices


def choose_selectors(
    plugins: PluginManager,
    options: Mapping[str, Mapping[str, object]],
    *,
    snps: str | os.PathLike[str] | Iterable[str] | None,
    p_threshold: float | None,
    ld_panel: str | os.PathLike[str] | None,
    clump_r2: float,
    clump_kb: float,
    no_clump: bool,
    selectors: Sequence[str],
) -> SelectionRules:
    """Return the rules for these settings, or say which setting is wrong."""
    if no_clump and ld_panel is not None:
        raise InputError("--ld-panel is for clumping, which --no-clump turns off. Give only one.")
    steps: dict[str, dict[str, object]] = {}
    if snps is not None:
        steps["snp_list"] = {"rsids": read_snp_list(snps, plugins)}
    if p_threshold is not None or snps is None:
        steps["p_value"] = {"threshold": GENOME_WIDE if p_threshold is None else p_threshold}
    for name in selectors:
        steps.setdefault(name, {})
    if ld_panel is not None:
        steps["ld_clump"] = {"panel": Path(ld_panel), "r2": clump_r2, "kb": clump_kb}
    elif not no_clump:
        steps["distance_clump"] = {"kb": clump_kb}

    chain = []
    for name, from_flags in steps.items():
        if name not in plugins.selectors:
            raise unknown_name("selector", name, plugins.selectors)
        selector = plugins.selectors[name]
        settled = {**from_flags, **options.get(name, {})}
        if name == "p_value":
            _require_probability(settled.get("threshold", GENOME_WIDE))
        chain.append((selector, settle_options(selector, settled)))
    return SelectionRules(_query(chain[0][1]), tuple(chain))


def _require_probability(threshold: object) -> None:
    if isinstance(threshold, int | float) and not 0 < threshold <= 1:
        raise InputError(f"--p-threshold must be above 0 and at most 1; got {threshold}.")


def _query(first_options: Mapping[str, object]) -> Query:
    """The first selector's rule, for readers to apply as they stream."""
    if isinstance(rsids := first_options.get("rsids"), tuple):
        return Query(rsids=frozenset(rsids))
    return Query(max_p=float(str(first_options["threshold"])))
