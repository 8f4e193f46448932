"""Turn the selection settings into a query for readers and a chain of selectors."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Final, TypeAlias

import polars as pl

from mrwald.errors import InputError, MRWaldError, PluginError, describe, unknown_name
from mrwald.harmonisation.sites import SITE
from mrwald.ld.panels.panel import LDPanel, panel_name
from mrwald.model.choices import CLUMP_R2, EVERY_STUDY, GENOME_WIDE
from mrwald.model.columns import VARIANT
from mrwald.model.notice import Notice
from mrwald.model.study import Query
from mrwald.plugins.component import settle_options
from mrwald.plugins.manager import PluginManager
from mrwald.plugins.selectors import Selector
from mrwald.selection.scope import Scope
from mrwald.selection.snp_lists import listed_variants, read_snp_list
from mrwald.settings.declarations import Settings

Step: TypeAlias = tuple[Selector, Mapping[str, object]]
LD_CLUMP: Final = "ld_clump"
DISTANCE_CLUMP: Final = "distance_clump"


@dataclass(frozen=True)
class SelectionRules:
    """Which rows to ask a reader for, and the selectors that then thin them, in order."""

    query: Query
    chain: tuple[Step, ...]
    threshold: float | None
    """The largest p-value of an instrument, in the study that chose it."""
    effective_settings: Mapping[str, object]
    """The settings whose defaults depend on the others, as they took effect."""
    scope: Scope
    clumps_by_label: bool
    """Whether each analysis takes just one of the chain's two kinds of clumping."""

    @property
    def files(self) -> list[Path]:
        """The files that the selectors declare."""
        declared = (selector.files(options) for selector, options in self.chain if selector.files)
        return [Path(path) for paths in declared for path in paths]

    @property
    def ranks_by_p(self) -> bool:
        """Whether a SNP's p-value can decide its fate, which brings the winner's curse."""
        thresholds = [o["threshold"] for s, o in self.chain if s.name == "p_value"]
        clumps = any(selector.name.endswith("_clump") for selector, _ in self.chain)
        # Under --cis it is the methods that apply the threshold.
        thresholds = thresholds or [self.threshold if not self.query.rsids else 1]
        return any(threshold != 1 for threshold in thresholds) or (clumps and not self.query.rsids)

    def steps(self, panel: LDPanel | None) -> list[Step]:
        """Return the chain of an analysis whose SNPs were chosen in this panel's population."""
        if not self.clumps_by_label:
            return list(self.chain)
        own = {"panel": Path(panel_name(panel))} if panel else {}
        return [
            (selector, {**options, **own} if selector.name == LD_CLUMP else options)
            for selector, options in self.chain
            if selector.name != (DISTANCE_CLUMP if panel else LD_CLUMP)
        ]

    def allowed_r2(self, panel: LDPanel | None) -> float | None:
        """Return the most LD that clumping leaves in a panel, if it is by LD."""
        allowed = (o.get("r2", CLUMP_R2) for s, o in self.steps(panel) if s.name == LD_CLUMP)
        return next((float(str(r2)) for r2 in allowed), None)

    def apply(
        self, candidates: pl.DataFrame, panel: LDPanel | None
    ) -> tuple[pl.DataFrame, pl.DataFrame, list[Notice]]:
        """Return the instruments, the other candidates with their reasons, and any warnings."""
        dropped = [candidates.clear().select(*VARIANT, reason=pl.lit(""), detail=pl.lit(""))]
        notices: list[Notice] = []
        if self.scope.excluded_snps:
            verdicts, notices = self.scope.judge_snps(candidates)
            is_kept = verdicts["reason"].is_null()
            dropped.append(candidates.select(VARIANT).hstack(verdicts).filter(~is_kept))
            candidates = candidates.filter(is_kept)
        for selector, options in self.steps(panel):
            if candidates.is_empty():
                break
            # An option may have named another panel for clumping than the study's own.
            is_other = (
                panel and selector.name == LD_CLUMP and options["panel"] != Path(panel_name(panel))
            )
            try:
                choice = selector(candidates, None if is_other else panel, **options)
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
    plugins: PluginManager, options: Mapping[str, Mapping[str, object]], settings: Settings
) -> SelectionRules:
    """Return the rules for these settings, or say which setting is wrong."""
    scope = Scope.of(settings, plugins)
    if settings.cis and len(scope.included) > 1:
        raise InputError(
            "--cis analyses one region at a time. Give one --region that spans them if they are "
            "neighbours, or give each its own group in a batch."
        )
    threshold = settings.p_threshold or (GENOME_WIDE if settings.snps is None else None)
    r2 = CLUMP_R2 if settings.clump_r2 is None else settings.clump_r2
    steps = _steps(plugins, settings, threshold, r2)
    chain = []
    for name, from_flags in steps.items():
        if name not in plugins.selectors:
            raise unknown_name("selector", name, plugins.selectors)
        selector = plugins.selectors[name]
        settled = {**from_flags, **options.get(name, {})}
        if name == "p_value":
            _require_probability(settled.get("threshold", GENOME_WIDE))
        chain.append((selector, settle_options(selector, settled)))
    settled_by_name = {selector.name: settled for selector, settled in chain}
    rsids = settled_by_name["snp_list"]["rsids"] if settings.snps is not None else None
    if rsids is None and "p_value" in settled_by_name:
        threshold = float(str(settled_by_name["p_value"].get("threshold", GENOME_WIDE)))
    query = _query(rsids, scope, None if settings.cis else threshold)
    effective = {
        "snps": sorted(query.rsids) if query.rsids else None,
        "p_threshold": threshold,
        "clump_r2": settings.clump_r2 if settings.cis else r2,
    }
    by_label = LD_CLUMP in steps and bool((settings.ld_panel or {}).keys() - {EVERY_STUDY})
    return SelectionRules(query, tuple(chain), threshold, effective, scope, by_label)


def _steps(
    plugins: PluginManager, settings: Settings, threshold: float | None, r2: float
) -> dict[str, dict[str, object]]:
    """Return the selectors that the settings ask for, in order, with the options that they set."""
    steps: dict[str, dict[str, object]] = {}
    if settings.snps is not None:
        steps["snp_list"] = {"rsids": read_snp_list(settings.snps, plugins)}
    # A list that was chosen on another study has passed its threshold there.
    is_applied = settings.snps is None or settings.selected_on in (None, "exposure")
    if threshold and is_applied and not settings.cis:
        steps["p_value"] = {"threshold": threshold}
    for name in settings.selectors or ():
        steps.setdefault(name, {})
    panels, clumps = settings.ld_panel or {}, not (settings.no_clump or settings.cis)
    if clumps and panels:
        steps[LD_CLUMP] = {"panel": next(iter(panels.values())), "r2": r2, "kb": settings.clump_kb}
    if clumps and EVERY_STUDY not in panels:
        steps[DISTANCE_CLUMP] = {"kb": settings.clump_kb}
    return steps


def _require_probability(threshold: object) -> None:
    if isinstance(threshold, int | float) and not 0 < threshold <= 1:
        raise InputError(f"--p-threshold must be above 0 and at most 1; got {threshold}.")


def _query(rsids: object, scope: Scope, threshold: float | None) -> Query:
    """The narrowest rule that readers can apply as they stream."""
    if isinstance(rsids, tuple):
        sites = listed_variants(rsids)[SITE].drop_nulls().iter_rows()
        return Query(rsids=frozenset(rsids), positions=frozenset(sites) or None)
    if scope.included:
        return Query(regions=frozenset(region.span for region in scope.included))
    return Query(max_p=threshold)
