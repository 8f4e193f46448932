"""The studies of a plan with populations: what each measures, in whom, and whether it is usable."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Final

from mrwald.model.columns import POOLED
from mrwald.model.notice import Notice, WarningKind
from mrwald.output.summary_table import META
from mrwald.pipeline.scans import identity
from mrwald.plugins.manager import PluginManager
from mrwald.reading.inputs import Input, with_scoped_statements

STUDY_LEFT_OUT: Final = WarningKind(
    "study_left_out",
    severity="serious",
    meaning="A study of a plan with populations has no clear trait and population. Its own rows "
    "have no estimate, and it serves no other population.",
    remedy="Correct its entry as the message says, and run the plan again.",
)


@dataclass(frozen=True)
class Gwas:
    """One trait's study in one population, with the reason that it cannot be used, if any."""

    trait: str
    population: str
    study: Input
    fault: str | None = None

    @property
    def name(self) -> str:
        return "_".join(filter(None, (self.trait, self.population)))


def spans_populations(studies: Sequence[Input], statements: Mapping[str, object]) -> bool:
    """Say whether a plan leaves its roles to be worked out from its studies' populations."""
    if any(study.role in ("target_exposure", "source_outcome") for study in studies):
        return False
    stated = {study.source.population for study in studies if study.role != "selection"}
    stated |= {str(value) for key, value in statements.items() if _is_population(key)}
    # An outcome's label can recur only across populations, so the others must have been left out.
    labels = [study.label for study in studies if study.role == "outcome"]
    return len(stated - {None, ""}) > (0 if len(set(labels)) < len(labels) else 1)


def catalogue(
    placed: Sequence[tuple[str, Input]],
    statements: Mapping[str, object],
    unnamed: str,
    plugins: PluginManager,
) -> list[Gwas]:
    """Return each study, given with its group, under a name such as `BMI_EUR` that `set` takes.

    `unnamed` is the trait of the exposure studies that have no group.
    """
    stating = {key: value for key, value in statements.items() if _is_population(key)}
    studies = with_scoped_statements([study for _, study in placed], stating, plugins)
    loose = [s for (g, _), s in zip(placed, studies, strict=True) if s.role == "exposure" and not g]
    are_one_trait = len(loose) == len({s.label for s in loose})
    are_one_trait &= len(loose) == len({s.source.population or s for s in loose})

    def trait(group: str, study: Input) -> str:
        if study.role == "outcome":
            return study.label
        return group or (unnamed if are_one_trait else study.label)

    found = [
        Gwas(trait(group, study), (study.source.population or "").strip(), study)
        for (group, _), study in zip(placed, studies, strict=True)
    ]
    found = _without_rivals(_in_one_spelling(list(map(_with_population, found))))
    names = {name for one in found for name in (one.name, f"{one.study.role}.{one.name}")}
    statements = {_by_name(key, found): value for key, value in statements.items()}
    own = {key: value for key, value in statements.items() if key.rpartition(".")[0] in names}
    shared = {key: value for key, value in statements.items() if key not in own}
    stated = with_scoped_statements(studies, shared, plugins)
    named = [replace(study, label=one.name) for one, study in zip(found, stated, strict=True)]
    named = with_scoped_statements(named, own, plugins)
    return _without_shared_files(
        [replace(one, study=study) for one, study in zip(found, named, strict=True)]
    )


def left_out(studies: Iterable[Gwas]) -> list[Notice]:
    """Return a warning for each fault."""
    faults = dict.fromkeys(one.fault for one in studies)
    return [STUDY_LEFT_OUT(fault, "") for fault in faults if fault]


def _by_name(key: str, studies: Iterable[Gwas]) -> str:
    """Messages call BMI's study in EAS `BMI_EUR:EAS` where it is a source, so `set` takes that."""
    scope, _, name = key.rpartition(".")
    group, _, population = scope.rpartition(":")
    meant = (s for s in studies if s.population == population and group.startswith(f"{s.trait}_"))
    one = max(meant, key=lambda one: len(one.trait), default=None)
    return f"{one.name}.{name}" if one else key


def _is_population(key: str) -> bool:
    return key.rpartition(".")[2] == "population"


def _failed(one: Gwas, fault: str) -> Gwas:
    return one if one.fault else replace(one, fault=fault)


def _with_population(one: Gwas) -> Gwas:
    if one.population in (META, POOLED):
        fault = f"{one.study.source}: results keep the name {one.population!r} for their own rows."
        return _failed(replace(one, population=""), f"{fault} Call its population something else.")
    if one.population or one.study.role == "selection":
        return one
    return _failed(
        one,
        f"{one.study.source}, a study of {one.trait}, states no population, so it was left out. "
        "Give its `population`, as the other studies do.",
    )


def _in_one_spelling(studies: list[Gwas]) -> list[Gwas]:
    """Leave out a study with a rarer spelling of a name, which may or may not mean the same."""

    def usual(names: Iterable[str]) -> Callable[[str], str]:
        commonest = {_letters(name): name for name, _ in reversed(Counter(names).most_common())}
        return lambda name: commonest[_letters(name)]

    population = usual(one.population for one in studies)
    exposure, outcome = (
        usual(one.trait for one in studies if (one.study.role == "outcome") == is_outcome)
        for is_outcome in (False, True)
    )

    def respelt(one: Gwas) -> Gwas:
        trait = outcome if one.study.role == "outcome" else exposure
        right = replace(one, trait=trait(one.trait), population=population(one.population))
        for ours, theirs in ((one.population, right.population), (one.trait, right.trait)):
            if ours != theirs:
                return _failed(
                    right,
                    f"{one.study.source} is listed under {ours!r}, but other studies are under "
                    f"{theirs!r}, so it was left out. Use one spelling, or two distinct names.",
                )
        return one

    return list(map(respelt, studies))


def _letters(name: str) -> str:
    # A mark between digits, or at the end as in CD4-, is part of the name.
    return re.sub(r"(?<=\D)[-_ ]+(?=\w)|[-_ ]+(?=[^\W\d])", "", name.casefold())


def _without_rivals(studies: list[Gwas]) -> list[Gwas]:
    for places in _alike(studies, lambda one: (one.study.role, one.trait, one.population)):
        files = " and ".join(str(studies[place].study.source) for place in places)
        for place, one in ((place, studies[place]) for place in places):
            studies[place] = _failed(
                one,
                f"{files} are each listed as the {one.study.role} study of {one.trait} in "
                f"{one.population or 'every population'}, so none was used. Keep one, or give "
                "each cohort a population of its own.",
            )
    return studies


def _without_shared_files(studies: list[Gwas]) -> list[Gwas]:
    for places in _alike(studies, lambda one: identity(one.study.source)):
        places = [place for place in places if studies[place].population]
        populations = dict.fromkeys(studies[place].population for place in places)
        for place in places if len(populations) > 1 else ():
            studies[place] = _failed(
                studies[place],
                f"{studies[place].study.source} is listed in {' and in '.join(populations)}, so it "
                "was left out of each. Give each population its own file; FILE#NAME picks one "
                "study from a file that holds several.",
            )
    return studies


def _alike(studies: Sequence[Gwas], key: Callable[[Gwas], Hashable]) -> Iterator[list[int]]:
    """Yield the places of each set of usable studies that share a key."""
    places = defaultdict(list)
    for place, one in enumerate(studies):
        if not one.fault:
            places[key(one)].append(place)
    return (found for found in places.values() if len(found) > 1)
