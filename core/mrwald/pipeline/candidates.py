"""Find the candidate SNPs of each design, and their rows in every study but the outcomes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from mrwald.harmonisation.bridge import Bridge
from mrwald.harmonisation.liftover import Liftover
from mrwald.ld.panels.panel import LDPanel, as_variants, look_up
from mrwald.ld.proxies import as_study
from mrwald.model.study import Query
from mrwald.pipeline.designs import Design
from mrwald.pipeline.leads import whole_region
from mrwald.pipeline.protocol import Protocol
from mrwald.pipeline.scans import Scanner, merge, scan_together
from mrwald.pipeline.scoping import require_a_region, within_regions, without_excluded
from mrwald.pipeline.study_ld import ProxiesByPanel, proxies_of
from mrwald.reading.inputs import Input, StudyRows
from mrwald.reading.rows import standardise
from mrwald.reading.screening import screen
from mrwald.selection.snp_lists import listed_variants


@dataclass(frozen=True)
class Candidates:
    """The rows of one design's studies, by label.

    Attributes
    ----------
    chosen
        Each exposure's candidates: its own significant rows, or the selection study's or list's.
    exposures
        Each exposure's rows for its candidates.
    joint
        Each exposure's rows for every exposure's candidates. It is empty unless the exposures are
        analysed together, pooled or as several traits.
    targets
        The target exposure's rows; in a multivariable design, each trait's.
    bridge
        What finds the candidates in a study on another build, or with another kind of identifier.
    region
        With --cis, what else the studies are read for: the rest of the region.
    """

    design: Design
    protocol: Protocol
    chosen: Mapping[str, StudyRows]
    exposures: Mapping[str, StudyRows]
    joint: Mapping[str, StudyRows] = field(default_factory=dict)
    targets: Mapping[str, StudyRows] = field(default_factory=dict)
    bridge: Bridge = field(default_factory=Bridge)
    proxies: ProxiesByPanel = field(default_factory=dict)
    source_outcomes: Mapping[str, StudyRows] = field(default_factory=dict)
    region: Query | None = None

    @property
    def are_joint(self) -> bool:
        """Whether some analysis takes all the exposures at once."""
        design = self.design
        pools = self.protocol.methods.pools(len(design.exposures), design.roles)
        return design.multivariable or pools

    @property
    def failure(self) -> str | None:
        """Why no exposure has candidates, if so. No other study is then worth a scan."""
        errors = [study.error for study in self.chosen.values()]
        return errors[0] if all(errors) else None

    def query(self) -> Query:
        """Ask for every variant seen so far, and for its proxies."""
        groups = (self.chosen, self.exposures, self.joint, self.targets)
        seen = [study for group in groups for study in group.values()]
        query = self.bridge.query([*seen, *map(as_study, self.proxies.values())])
        query = merge([query, self.region]) if self.region else query
        return replace(query, columns=self.protocol.columns)


def read_candidates(designs: Sequence[tuple[Design, Protocol]], scan: Scanner) -> list[Candidates]:
    """Read selection, exposure and target studies in turn.

    Each step asks for what the earlier ones found, so a study with positions alone can still be
    matched to one with rsIDs alone, through a third that has both.
    """
    return with_targets(read_exposures(designs, scan), scan)


def read_exposures(designs: Sequence[tuple[Design, Protocol]], scan: Scanner) -> list[Candidates]:
    """Choose the candidates, and find them in the exposure studies."""
    chains = dict.fromkeys(protocol.settings.chain or () for _, protocol in designs)
    liftovers = {paths: Liftover.from_files(paths) for paths in chains}
    for design, protocol in designs:
        require_a_region(_choosers(design, protocol), protocol)
    first = [
        [(study, replace(p.selection.query, columns=p.columns)) for study in _choosers(design, p)]
        for design, p in designs
    ]
    scanned = zip(designs, scan_together(first, scan), strict=True)
    found = [
        _chosen(design, protocol, within_regions(_choosers(design, protocol), rows, protocol, scan))
        for (design, protocol), rows in scanned
    ]
    found = [_with_proxies(_bridged(c, liftovers[c.protocol.settings.chain or ()])) for c in found]

    exposures = _look_up(found, [c.design.exposures if _lacks_rows(c) else () for c in found], scan)
    return [_with_exposures(c, rows) for c, rows in zip(found, exposures, strict=True)]


def with_targets(found: Sequence[Candidates], scan: Scanner) -> list[Candidates]:
    """Find the candidates in the target exposures, and any repeats of them that were hidden."""
    wanted = [(*c.design.targets, *c.design.source_outcomes, *_may_hide_repeats(c)) for c in found]
    last = _look_up(found, wanted, scan)
    return [_without_excluded(_with_targets(c, rows)) for c, rows in zip(found, last, strict=True)]


def _choosers(design: Design, protocol: Protocol) -> Sequence[Input]:
    """The studies whose p-values make a SNP a candidate."""
    if protocol.selection.query.rsids:
        return []
    return [design.selection] if design.selection else design.exposures


def _chosen(design: Design, protocol: Protocol, studies: Sequence[StudyRows]) -> Candidates:
    labels = [exposure.label for exposure in design.exposures]
    if rsids := protocol.selection.query.rsids:
        rows = standardise(listed_variants(rsids))
        studies = [StudyRows("the SNP list", screen(rows, needs_effects=False))]
    elif not design.selection:
        own = dict(zip(labels, studies, strict=True))
        return Candidates(design, protocol, own, own)
    return Candidates(design, protocol, dict.fromkeys(labels, studies[0]), {})


def variant_finder(panel: LDPanel) -> Callable[..., pl.DataFrame]:
    """Return a panel in the form that `Bridge.through` takes."""
    return lambda **keys: as_variants(look_up(panel, **keys))


def _bridged(found: Candidates, liftover: Liftover) -> Candidates:
    panels = map(variant_finder, dict.fromkeys(found.protocol.ld.panels.values()))
    bridge = Bridge(liftover).through(panels, found.chosen.values())
    region = whole_region(found.chosen.values(), found.protocol, bridge)
    return replace(found, bridge=bridge, region=region)


def _with_proxies(found: Candidates) -> Candidates:
    design = found.design
    complete = [study for study in (design.selection, *design.exposures) if study]
    complete = [study for study in complete if study.role == "selection" or not _lacks_rows(found)]
    keys = [study.key for study in complete]
    return replace(found, proxies=proxies_of(found.chosen.values(), keys, found.protocol))


def _without_excluded(found: Candidates) -> Candidates:
    judged = {id(study): without_excluded(study, found.protocol) for study in found.chosen.values()}
    return replace(found, chosen={k: judged[id(study)] for k, study in found.chosen.items()})


def _lacks_rows(found: Candidates) -> bool:
    """Exposures that chose their own candidates are looked up only to find each other's."""
    return found.are_joint or not found.exposures


def _with_exposures(found: Candidates, rows: Sequence[StudyRows]) -> Candidates:
    by_label = {study.label: study for study in rows}
    found = replace(found, joint=by_label if found.are_joint else {})
    if not found.exposures:
        return replace(found, exposures=by_label)
    return _with_repeats(found, rows) if rows else found


def _may_hide_repeats(found: Candidates) -> Sequence[Input]:
    """The studies in which a threshold may have hidden a weaker row for a candidate."""
    design, query = found.design, found.protocol.selection.query
    if query.max_p is None or query.wants_all or (found.joint and not design.selection):
        return []
    if design.selection:
        return [] if next(iter(found.chosen.values())).has_all_repeats else [design.selection]
    return [study for study in design.exposures if not found.chosen[study.label].has_all_repeats]


def _with_targets(found: Candidates, rows: Sequence[StudyRows]) -> Candidates:
    design, in_turn = found.design, iter(rows)
    targets, source_outcomes = (
        {study.label: next(in_turn) for study in studies}
        for studies in (design.targets, design.source_outcomes)
    )
    found = replace(found, targets=targets, source_outcomes=source_outcomes)
    return _with_repeats(found, looked_up) if (looked_up := list(in_turn)) else found


def _with_repeats(found: Candidates, looked_up: Sequence[StudyRows]) -> Candidates:
    query = found.protocol.selection.query
    if query.max_p is None or query.wants_all:
        return found
    if found.design.selection:
        settled = next(iter(found.chosen.values())).with_repeats(looked_up[0], query)
        return replace(found, chosen=dict.fromkeys(found.chosen, settled))
    own = {rows.label: found.exposures[rows.label].with_repeats(rows, query) for rows in looked_up}
    own = {**found.exposures, **own}
    return replace(found, chosen=own, exposures=own)


def _look_up(
    found: Sequence[Candidates], wanted: Sequence[Sequence[Input]], scan: Scanner
) -> list[list[StudyRows]]:
    groups = []
    for candidates, studies in zip(found, wanted, strict=True):
        query = candidates.query() if studies else Query()
        groups.append([] if candidates.failure else [(study, query) for study in studies])
    return [
        [StudyRows.failed(study.label, error) for study in studies]
        if (error := c.failure)
        else rows
        for c, studies, rows in zip(found, wanted, scan_together(groups, scan), strict=True)
    ]
