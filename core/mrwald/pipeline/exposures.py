"""Harmonise the exposure side of each analysis: all that does not depend on the outcome."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.analysis import joint_label
from mrwald.estimation.guards import exposure_is_target, same_study_refusal, traits_share_a_study
from mrwald.harmonisation.alleles import Mask
from mrwald.harmonisation.bridge import Bridge
from mrwald.harmonisation.table import Harmonisation
from mrwald.ld.proxies import with_proxies
from mrwald.ld_scores.overlaps import Overlaps
from mrwald.model.arguments import require_progress
from mrwald.model.notice import Notice
from mrwald.model.study_keys import StudyKey, StudyKeys
from mrwald.pipeline.candidates import Candidates, read_exposures, with_targets
from mrwald.pipeline.designs import Design, for_gene
from mrwald.pipeline.protocol import Protocol
from mrwald.pipeline.scans import gathering_once, local_scanner, prefetching
from mrwald.pipeline.scoping import design_for, inputs_for
from mrwald.pipeline.study_ld import ProxiesByPanel, require_ld
from mrwald.reading.inputs import Input, Progress, StudyRows, open_input


class Choice(NamedTuple):
    """Which of a table's candidates are instruments, and why the others are not."""

    is_chosen: Mask
    thinned: pl.DataFrame
    notices: Sequence[Notice]


@dataclass(frozen=True)
class Exposure:
    """One exposure study, several pooled, or several traits, ready to meet any outcome.

    Attributes
    ----------
    selections
        The rows that made each SNP a candidate.
    studies, targets, source_outcomes
        The exposure, target exposure and source outcome studies, by their keys.
    chooser
        The selection study, if there is one.
    traits
        As in `Analysis`.
    harmonised
        None where only an outcome has every candidate, and so must supply the allele coding.
    overlaps
        With LD scores, what measures the overlap of its design's studies.
    choices
        What selection made of the last few sets of candidates that outcomes left it.
    """

    label: str
    protocol: Protocol
    bridge: Bridge
    selections: Sequence[StudyRows]
    studies: Mapping[StudyKey, StudyRows]
    targets: Mapping[StudyKey, StudyRows]
    chooser: StudyKey | None
    traits: Mapping[str, str] = field(default_factory=dict)
    harmonised: Harmonisation | None = None
    failure: str | None = None
    proxies: ProxiesByPanel = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    source_outcomes: Mapping[StudyKey, StudyRows] = field(default_factory=dict)
    overlaps: Overlaps | None = None
    choices: dict[Hashable, Choice] = field(default_factory=dict, init=False, compare=False)

    @property
    def inputs(self) -> list[StudyRows]:
        by_role = (self.studies, self.targets, self.source_outcomes)
        return [*self.selections, *(study for role in by_role for study in role.values())]

    @property
    def placing(self) -> Sequence[StudyRows]:
        """The studies on whose genome build the regions are."""
        return list(self.studies.values()) if self.protocol.settings.snps else self.selections

    def keys(self, outcome: StudyRows) -> StudyKeys:
        """Return the studies of its analysis with one outcome."""
        key = StudyKey("outcome", outcome.label, population=outcome.population)
        return StudyKeys(tuple(self.studies), key, tuple(self.targets), tuple(self.source_outcomes))

    def choosers(self, studies: StudyKeys) -> Sequence[StudyKey]:
        """Return the studies in whose population the SNPs were chosen."""
        if self.chooser:
            return [self.chooser]
        in_target = self.protocol.settings.selected_on == "target_exposure"
        return studies.targets if in_target else studies.exposures

    def with_pair_proxies(self, outcome: StudyRows) -> tuple["Exposure", StudyRows]:
        """Return itself and the outcome, with one proxy in both where either lacks a SNP."""
        (filled, *targets), notices = self._filled_in(
            {self.keys(outcome).outcome: outcome, **self.targets}
        )
        if filled is outcome:
            return self, outcome
        by_key = dict(zip(self.targets, targets, strict=True))
        changed = replace(self, targets=by_key, notices=(*self.notices, *notices))
        return changed._harmonise() if targets else changed, filled

    def with_outcome(self, outcome: StudyRows) -> Harmonisation:
        """Return the harmonised table of this exposure and one outcome."""
        studies = self.keys(outcome)
        if self.harmonised:
            harmonised = self.harmonised.join(outcome, studies.outcome)
            return harmonised.join_optional(self.source_outcomes)
        harmonised = self._start(outcome, studies.outcome)
        # Without target exposures, a SNP that a trait lacks has nothing to stand in for it.
        for trait in studies.traits.values():
            harmonised = harmonised.join_any({key: self.studies[key] for key in trait.exposures})
        return harmonised

    def _start(self, anchor: StudyRows, key: StudyKey) -> Harmonisation:
        policy = self.protocol.settings.palindromes
        return Harmonisation.start(self.selections, anchor, key, policy, self.bridge)

    def _filled_in(
        self, studies: Mapping[StudyKey, StudyRows]
    ) -> tuple[list[StudyRows], list[Notice]]:
        """Give studies of one population proxies from its panel, for the SNPs that they lack."""
        panel, rows = self.protocol.ld.panel(*studies), list(studies.values())
        if not panel or panel.files not in self.proxies or any(study.error for study in rows):
            return rows, []
        policy = self.protocol.settings.palindromes
        return with_proxies(rows, self.proxies[panel.files], policy, self.bridge.liftover)

    def _prepared(self) -> "Exposure":
        studies, notices = {}, []
        for key, study in self.studies.items():
            (studies[key],), found = self._filled_in({key: study})
            notices += found
        return replace(self, studies=studies, notices=tuple(notices))._harmonise()

    def _harmonise(self) -> "Exposure":
        if error := next((study.error for study in self.inputs if study.error), None):
            return replace(self, failure=error)
        # Where no one exposure has every candidate, the target population supplies the coding.
        is_single = all(key.is_alone for key in self.studies)
        in_turn = [*(self.studies.items() if is_single else ()), *self.targets.items()]
        if not in_turn:
            return self
        (key, anchor), *others = in_turn
        harmonised = self._start(anchor, key)
        for key, study in others:
            harmonised = harmonised.join(study, key)
        if not is_single:
            harmonised = harmonised.join_any(self.studies)
        return replace(self, harmonised=harmonised, failure=self._copy_in(harmonised))

    def _copy_in(self, harmonised: Harmonisation) -> str | None:
        if not self.targets:
            return None
        table, studies = harmonised.kept, StudyKeys.of([*self.studies, *self.targets])
        if shared := traits_share_a_study(table, studies):
            return shared
        if not exposure_is_target(table, studies, self.protocol.settings):
            return None
        targets = " or ".join(key.label for key in self.targets)
        return same_study_refusal(f"The exposure {self.label} and the target exposure {targets}")


def exposures_of(candidates: Candidates) -> Iterator[Exposure]:
    """Yield each exposure study and then their pool, or else all the traits as one."""
    design = candidates.design
    keys = {study.label: design.key(study) for study in design.exposures}

    def source_outcomes(*labels: str, is_alone: bool) -> dict[StudyKey, StudyRows]:
        return {
            StudyKey("source_outcome", label, is_alone=is_alone): candidates.source_outcomes[label]
            for label in sorted(candidates.source_outcomes.keys() & labels)
            # In a plan it is also an outcome, and fails its own rows only.
            if not (design.only_pooled and candidates.source_outcomes[label].error)
        }

    joint = Exposure(
        joint_label(design.traits) or design.pooled_label,
        candidates.protocol,
        candidates.bridge,
        list({id(study): study for study in candidates.chosen.values()}.values()),
        {
            replace(keys[label], is_alone=False): rows
            for label, rows in sorted(candidates.joint.items())
        },
        dict(sorted((design.key(one), candidates.targets[one.label]) for one in design.targets)),
        chooser=design.selection.key if design.selection else None,
        traits=design.traits,
        proxies=candidates.proxies,
        source_outcomes=source_outcomes(*keys, is_alone=False),
        overlaps=_overlaps(candidates),
    )
    singles = [
        replace(
            joint,
            label=label,
            selections=[candidates.chosen[label]],
            studies={keys[label]: rows},
            source_outcomes=source_outcomes(label, is_alone=True),
        )._prepared()
        for label, rows in candidates.exposures.items()
        if not design.multivariable
    ]
    yield from () if design.only_pooled and candidates.joint else singles
    if candidates.joint:
        # Pooling whatever is left would pass for an answer from every study.
        failure = next((single.failure for single in singles if single.failure), None)
        yield replace(joint, failure=failure) if failure else joint._prepared()


def _overlaps(candidates: Candidates) -> Overlaps | None:
    protocol, target = candidates.protocol, next(iter(candidates.targets.values()), None)
    if not protocol.ld_scores:
        return None
    return Overlaps(protocol.settings, protocol.ld_scores, candidates.exposures, target)


def read_studies(
    design: Design, outcomes: Sequence[Input], protocol: Protocol, progress: Progress | None
) -> tuple[list[Exposure], Iterable[StudyRows]]:
    """Return the harmonised exposures, and each outcome's rows as it is scanned."""
    require_progress(progress)
    require_ld([design], outcomes, protocol)
    design = design_for(for_gene(design, protocol), protocol)
    outcomes = inputs_for(outcomes, protocol)
    # A slip in the last argument should not wait for the first file to be scanned.
    opened = {study: open_input(study, protocol.plugins) for study in (*design.inputs, *outcomes)}
    scan = gathering_once(local_scanner(opened, progress), protocol.ld_scores.values())
    if len({(opened[study].format, opened[study].build) for study in design.inputs}) == 1:
        # Files from one source seldom add to the names that an outcome is asked for.
        scan = prefetching(scan, outcomes[0])
    (candidates,) = read_exposures([(design, protocol)], scan)
    (candidates,) = with_targets([candidates], scan)
    exposures = list(exposures_of(candidates))
    if failure := next((one.failure for one in exposures if one.failure), None):
        raise InputError(failure)
    query = candidates.query()
    return exposures, scan([(study, query) for study in outcomes])
