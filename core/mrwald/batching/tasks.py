"""What a worker does. It needs to read the input files, and writes nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from mrwald.errors import InputError, MRWaldError
from mrwald.model.study import Query
from mrwald.output.record import with_checksum
from mrwald.pipeline.candidates import Candidates
from mrwald.pipeline.exposures import Exposure, exposures_of
from mrwald.pipeline.outcomes import PartialResult, analyse_outcome
from mrwald.pipeline.scans import Request
from mrwald.plugins.manager import PluginManager
from mrwald.plugins.software import Software
from mrwald.reading.inputs import Input, StudyRows, load, open_input

T = TypeVar("T")


def on_the_same_software(software: Software, task: Callable[[Any], T], item: object) -> T:
    """Run a task, unless this worker's mrwald or plugins are not those that the record names."""
    software.require_here()
    return task(item)


def scan(plugins: PluginManager, request: Request) -> StudyRows:
    """Load one study. A bad file becomes a failed study, for its own analyses to report."""
    study, query = request
    try:
        rows = load(study, open_input(study, plugins), query, find_repeats=False)
    except MRWaldError as error:
        return StudyRows.failed(study.label, str(error))
    # Now, while the file is in this machine's cache.
    return replace(rows, provenance=with_checksum(rows.provenance))


def lost(label: str, what: object) -> StudyRows:
    """Return the failed study that stands in for work whose worker died."""
    return StudyRows.failed(
        label,
        f"{what}: the worker died on it, twice or more. It may need more memory; `mrwald run` on "
        "it alone will show the cause.",
    )


def harmonise(candidates: Candidates) -> list[Exposure]:
    """Return a group's exposures. If they are refused, that fails the group and no other."""
    try:
        return list(exposures_of(candidates))
    except InputError as error:
        failed = {k: replace(rows, error=str(error)) for k, rows in candidates.chosen.items()}
        return list(exposures_of(replace(candidates, chosen=failed)))


def analyse(exposures: Sequence[Exposure], outcome: StudyRows) -> PartialResult:
    """Finish one group against one outcome. What they are refused for stops no other analysis."""
    try:
        return analyse_outcome(exposures, outcome)
    except InputError as error:
        return analyse_outcome(exposures, replace(outcome, error=str(error)))


def analyse_group(item: tuple[Candidates, Sequence[StudyRows]]) -> list[PartialResult]:
    """Harmonise one group's exposures, and finish them against outcomes that are already read."""
    candidates, outcomes = item
    exposures = harmonise(candidates)
    return [analyse(exposures, outcome) for outcome in outcomes]


@dataclass(frozen=True)
class OutcomeQueries:
    """What each group needs of an outcome, and the one query that covers them all."""

    by_group: Sequence[Query]
    merged: Query

    def share(self, group: int, outcome: StudyRows) -> StudyRows:
        """Return a group's own rows of an outcome."""
        is_whole = len(self.by_group) == 1 or outcome.error
        return outcome if is_whole else outcome.matching(self.by_group[group])


@dataclass(frozen=True)
class OutcomeTask:
    """Scan an outcome once, and finish its analyses for each group that still needs it."""

    plugins: PluginManager
    exposures: Mapping[int, Sequence[Exposure]]
    queries: OutcomeQueries

    def __call__(self, item: tuple[Input, Sequence[int]]) -> list[PartialResult]:
        outcome, groups = item
        return self.finish(scan(self.plugins, (outcome, self.queries.merged)), groups)

    def finish(self, outcome: StudyRows, groups: Sequence[int]) -> list[PartialResult]:
        return [analyse(self.exposures[g], self.queries.share(g, outcome)) for g in groups]
