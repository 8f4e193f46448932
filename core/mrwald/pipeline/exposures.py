"""Harmonise the exposure side of each analysis: all that does not depend on the outcome."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from mrwald.errors import InputError
from mrwald.estimation.analysis import joint_label
from mrwald.estimation.arrays import pooled_role, target_role, trait_of
from mrwald.estimation.guards import exposure_is_target, traits_share_a_study
from mrwald.harmonisation.bridge import Bridge
from mrwald.harmonisation.table import Harmonisation
from mrwald.ld.sources import names_of
from mrwald.model.arguments import require_progress
from mrwald.model.notice import Notice
from mrwald.model.study_like import Studies, StudyLike
from mrwald.pipeline.candidates import Candidates, read_exposures, with_targets
from mrwald.pipeline.designs import Design, labelled, require_suited, single
from mrwald.pipeline.populations import Populations, require_populations
from mrwald.pipeline.protocol import Protocol
from mrwald.pipeline.proxies import ProxiesByPanel, filled_in
from mrwald.pipeline.scans import foreseeing, local_scanner
from mrwald.reading.inputs import Input, Progress, StudyRows, open_input


@dataclass(frozen=True)
class Exposure:
    """One exposure study, several pooled, or several traits, ready to meet any outcome.

    Attributes
    ----------
    selections
        The rows that made each SNP a candidate.
    studies, targets
        The exposure and target exposure studies, by the suffix of their columns.
    traits
        As in `Analysis`.
    harmonised
        None where only an outcome has every candidate, and so must supply the allele coding.
    """

    label: str
    protocol: Protocol
    bridge: Bridge
    selections: Sequence[StudyRows]
    studies: Mapping[str, StudyRows]
    targets: Mapping[str, StudyRows]
    has_selection_study: bool
    traits: Mapping[str, str] = field(default_factory=dict)
    harmonised: Harmonisation | None = None
    failure: str | None = None
    proxies: ProxiesByPanel = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()

    @property
    def inputs(self) -> list[StudyRows]:
        return [*self.selections, *self.studies.values(), *self.targets.values()]

    @property
    def placing(self) -> Sequence[StudyRows]:
        """The studies on whose genome build the regions are."""
        return list(self.studies.values()) if self.protocol.settings.snps else self.selections

    def populations(self, outcome: StudyRows) -> Populations:
        """Return the names that each study's LD may be given under."""
        exposures = {
            role: names_of("exposure", study.label) for role, study in self.studies.items()
        }
        target = names_of("outcome", outcome.label, *(s.label for s in self.targets.values()))
        choosers = list(exposures.values())
        if self.has_selection_study:
            choosers = [names_of("selection", self.selections[0].label)]
        elif self.protocol.settings.selected_on == "target_exposure":
            choosers = [target]
        return Populations(choosers, exposures, target)

    def with_pair_proxies(self, outcome: StudyRows) -> tuple["Exposure", StudyRows]:
        """Return itself and the outcome, with one proxy in both where either lacks a SNP."""
        pair = [outcome, *self.targets.values()]
        (filled, *targets), notices = self._filled_in("outcome", pair)
        if filled is outcome:
            return self, outcome
        by_role = dict(zip(self.targets, targets, strict=True))
        changed = replace(self, targets=by_role, notices=(*self.notices, *notices))
        return changed._harmonise() if targets else changed, filled

    def with_outcome(self, outcome: StudyRows) -> Harmonisation:
        """Return the harmonised table of this exposure and one outcome."""
        if self.harmonised:
            return self.harmonised.join(outcome, "outcome")
        harmonised = self._start(outcome, "outcome")
        # Without target exposures, a SNP that a trait lacks has nothing to stand in for it.
        for trait in self.traits or [None]:
            own = {k: s for k, s in self.studies.items() if trait in (None, _trait_in(k))}
            harmonised = harmonised.join_any(own)
        return harmonised

    def _start(self, anchor: StudyRows, role: str) -> Harmonisation:
        policy = self.protocol.settings.palindromes
        return Harmonisation.start(self.selections, anchor, role, policy, self.bridge)

    def _filled_in(
        self, role: str, studies: list[StudyRows]
    ) -> tuple[Sequence[StudyRows], list[Notice]]:
        return filled_in(role, studies, self.proxies, self.protocol, self.bridge.liftover)

    def _with_own_proxies(self) -> "Exposure":
        studies, notices = {}, []
        for role, study in self.studies.items():
            (studies[role],), found = self._filled_in("exposure", [study])
            notices += found
        return replace(self, studies=studies, notices=tuple(notices))

    def _harmonise(self) -> "Exposure":
        if error := next((study.error for study in self.inputs if study.error), None):
            return replace(self, failure=error)
        # Where no one exposure has every candidate, the target population supplies the coding.
        is_single = "exposure" in self.studies
        in_turn = [*(self.studies.items() if is_single else ()), *self.targets.items()]
        if not in_turn:
            return self
        (role, anchor), *others = in_turn
        harmonised = self._start(anchor, role)
        for role, study in others:
            harmonised = harmonised.join(study, role)
        if not is_single:
            harmonised = harmonised.join_any(self.studies)
        return replace(self, harmonised=harmonised, failure=self._copy_in(harmonised))

    def _copy_in(self, harmonised: Harmonisation) -> str | None:
        if not self.targets:
            return None
        table, targets = harmonised.kept, " or ".join(s.label for s in self.targets.values())
        both = f"The exposure {self.label} and the target exposure {targets}"
        shared = traits_share_a_study(table) if self.traits else None
        return shared or exposure_is_target(table, both, self.protocol.settings)


def exposures_of(candidates: Candidates) -> Iterator[Exposure]:
    """Yield each exposure study and then their pool, or else all the traits as one."""
    design = candidates.design
    selections = list({id(study): study for study in candidates.chosen.values()}.values())
    joint = Exposure(
        design.pooled_label,
        candidates.protocol,
        candidates.bridge,
        selections,
        {pooled_role(label): study for label, study in sorted(candidates.joint.items())},
        dict(zip(["target_exposure"], candidates.targets.values(), strict=False)),
        has_selection_study=design.selection is not None,
        proxies=candidates.proxies,
    )
    if design.multivariable:
        targets = {target_role(trait): study for trait, study in sorted(candidates.targets.items())}
        label = joint_label(design.traits)
        yield replace(joint, label=label, targets=targets, traits=design.traits)._harmonise()
        return
    singles = [
        replace(
            joint, label=label, selections=[candidates.chosen[label]], studies={"exposure": study}
        )
        ._with_own_proxies()
        ._harmonise()
        for label, study in candidates.exposures.items()
    ]
    yield from singles
    if candidates.joint:
        # Pooling whatever is left would pass for an answer from every study.
        failure = next((single.failure for single in singles if single.failure), None)
        yield replace(joint, failure=failure) if failure else joint._with_own_proxies()._harmonise()


def _trait_in(role: str) -> str:
    return trait_of(role.partition(":")[2])


def read_studies(
    protocol: Protocol,
    *,
    exposure: Studies,
    outcome: Studies,
    target_exposure: Studies | None,
    select: StudyLike | None,
    progress: Progress | None,
) -> tuple[list[Exposure], Iterable[StudyRows]]:
    """Return the harmonised exposures, and each outcome's rows as it is scanned."""
    require_progress(progress)
    multivariable = protocol.settings.multivariable
    design = Design(
        labelled("exposure", exposure),
        _targets(target_exposure, multivariable),
        None if select is None else single("selection", select),
        multivariable=multivariable,
    )
    require_suited([design], protocol.settings)
    outcomes = labelled("outcome", outcome)
    require_populations([design], outcomes, protocol)
    # A slip in the last argument should not wait for the first file to be scanned.
    opened = {study: open_input(study, protocol.plugins) for study in (*design.inputs, *outcomes)}
    scan = local_scanner(opened, progress)
    (candidates,) = read_exposures([(design, protocol)], scan)
    if not design.targets:
        # Only the search for repeats is left, which seldom adds to what an outcome is asked for.
        scan = foreseeing(scan, (outcomes[0], candidates.query()))
    (candidates,) = with_targets([candidates], scan)
    exposures = list(exposures_of(candidates))
    if failure := next((one.failure for one in exposures if one.failure), None):
        raise InputError(failure)
    query = candidates.query()
    return exposures, scan([(study, query) for study in outcomes])


def _targets(studies: Studies | None, multivariable: bool) -> tuple[Input, ...]:
    if studies is None:
        return ()
    if multivariable:
        return labelled("target_exposure", studies)
    return (single("target_exposure", studies),)
