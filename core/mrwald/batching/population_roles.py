"""Work out a plan's roles from its studies' populations: each one with an outcome is a target.

A target's SNPs must be chosen without its own noise. Those that are significant in any population,
used in all, give intervals that cover the truth three times in four.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Final

from mrwald.batching.groups import Group, Stated, groups_of, overridden
from mrwald.batching.population_studies import Gwas
from mrwald.errors import InputError
from mrwald.model.choices import ORDINARY
from mrwald.model.notice import Notice, WarningKind
from mrwald.model.study_keys import StudyRole
from mrwald.output.summary_table import ACROSS, OWN_HITS, TWO_SAMPLE, WITHIN
from mrwald.pipeline.scans import identity
from mrwald.plugins.manager import PluginManager
from mrwald.reading.inputs import Input

TRAIT_NOT_EVERYWHERE: Final = WarningKind(
    "trait_not_everywhere",
    severity="warning",
    meaning="In a plan with populations, an outcome was measured in only one, or an exposure has "
    "no study in a population with an outcome. Those rows are not compared with the others.",
    remedy="Add the missing studies, or check that each name is spelt alike in every row.",
)
# Populations share nobody, so an overlap can only be between one's own exposure and outcome.
_OVERLAPS: Final = ("shared_samples", "overlap_correlation")
_MOST_NAMED: Final = 5


@dataclass(frozen=True)
class _Roles:
    """One way to estimate an exposure's effects in one population."""

    design: str
    trait: str
    population: str
    sources: Sequence[Gwas]
    target: Gwas | None = None
    selection: Gwas | None = None
    failure: str | None = None

    @property
    def name(self) -> str:
        kind = {WITHIN: "within", OWN_HITS: "own_hits"}.get(self.design)
        return "_".join(filter(None, (self.trait, self.population, kind)))

    @property
    def studies(self) -> list[Input]:
        single: dict[StudyRole, Gwas | None] = {
            "target_exposure": self.target,
            "selection": self.selection,
        }
        return [
            *(replace(one.study, label=one.population or one.name) for one in self.sources),
            *(replace(one.study, role=role) for role, one in single.items() if one),
        ]


def groups_by_population(
    studies: Sequence[Gwas],
    own: Mapping[str, Stated],
    shared: Stated,
    plugins: PluginManager,
    *,
    is_screen: bool,
) -> tuple[tuple[Group, ...], list[Gwas]]:
    """Return the groups, and the outcomes whose places they hold."""
    outcomes = _labelled_apart([one for one in studies if one.study.role == "outcome"])
    places: dict[str, list[int]] = defaultdict(list)
    for place, outcome in enumerate(outcomes):
        places[outcome.population].append(place)
    by_trait: dict[str, list[Gwas]] = defaultdict(list)
    for one in (one for one in studies if one.study.role != "outcome"):
        by_trait[one.trait].append(one)
    for trait in (*by_trait, *own):
        found = by_trait.get(trait, ())
        if found and all(one.study.role == "selection" for one in found):
            raise InputError(
                f"{found[0].study.source} is a selection study of no exposure. Give it the `group` "
                "of the exposure whose SNPs it chooses."
            )
        if not found:
            raise InputError(f"group {trait}: it has no exposure study. Check its spelling.")
    stated = {trait: overridden(shared, own.get(trait, {})) for trait in by_trait}
    all_roles = [
        roles
        for trait, of_trait in by_trait.items()
        for population in places
        for roles in _roles(of_trait, population, stated[trait])
    ]
    by_name = {roles.name: roles for roles in all_roles}
    if len(by_name) < len(all_roles):
        ((name, _),) = Counter(roles.name for roles in all_roles).most_common(1)
        raise InputError(f"two of its traits and populations join as {name}. Rename one.")
    known = {one.population for one in studies}
    settings = {
        roles.name: {**own.get(roles.trait, {}), **_settings(roles, stated[roles.trait], known)}
        for roles in all_roles
    }
    general = {key: value for key, value in shared.items() if key not in _OVERLAPS}
    plain = groups_of({r.name: r.studies for r in all_roles}, settings, general, plugins)
    usable = {(one.trait, one.population): one for one in outcomes if not one.fault}
    groups: list[Group] = []
    for roles, group in zip(all_roles, plain, strict=True):
        met = {place: outcomes[place] for place in places[roles.population]}
        groups += _by_outcome(_described(group, roles), roles, met, {} if is_screen else usable)
    if not groups:
        raise InputError("its only outcomes are its exposure studies. Add an outcome.")
    return tuple(groups), outcomes


def _labelled_apart(outcomes: Sequence[Gwas]) -> list[Gwas]:
    """Number an outcome whose name is taken, which is so of those that were listed twice."""
    counts, labelled = Counter[str](), {}
    for place, one in sorted(enumerate(outcomes), key=lambda item: bool(item[1].fault)):
        counts[one.name] += 1
        label = one.name if counts[one.name] == 1 else f"{one.name}_{counts[one.name]}"
        labelled[place] = replace(one, study=replace(one.study, label=label))
    return [labelled[place] for place in range(len(outcomes))]


def _roles(studies: Sequence[Gwas], population: str, stated: Stated) -> Iterator[_Roles]:
    """Yield the analyses of one trait in one target population, the most trusted first."""
    trait = studies[0].trait
    exposures = [one for one in studies if one.study.role == "exposure"]
    usable = [one for one in exposures if not one.fault]
    local = [one for one in exposures if one.population == population]
    target = next((one for one in local if not one.fault), None)
    sources = [one for one in usable if one is not target]
    if not target and (local or not sources or not population):
        # An outcome that has no population fails for its own reason.
        broken = (local or exposures)[0]
        yield _Roles(TWO_SAMPLE, trait, population, [broken], failure=broken.fault)
        return
    selection = _selection(studies, population, target)
    if not target:
        yield _Roles(TWO_SAMPLE, trait, population, sources, selection=selection)
        return
    if sources:
        yield _Roles(ACROSS, trait, population, sources, target, selection)
    knows_correlation = stated.get("outcome_correlation") is not None or stated.get("ld_scores")
    if knows_correlation and not any(map(stated.get, ("snps", "cis", "ld_matrix"))):
        yield _Roles(OWN_HITS, trait, population, [target], target, target)
    # With no other population, a selection study has nothing else to serve.
    yield _Roles(WITHIN, trait, population, [target], selection=None if sources else selection)


def _selection(studies: Sequence[Gwas], population: str, target: Gwas | None) -> Gwas | None:
    """Return the selection study, of the target's population if possible, but never its own."""
    usable = (
        one
        for one in studies
        if one.study.role == "selection" and not one.fault and not _are_one_file(one, target)
    )
    return min(usable, key=lambda one: one.population != population, default=None)


def _are_one_file(one: Gwas, other: Gwas | None) -> bool:
    return other is not None and identity(one.study.source) == identity(other.study.source)


def _settings(roles: _Roles, stated: Stated, populations: set[str]) -> dict[str, Any]:
    """Return the settings that a design decides, or that do not apply to it."""
    settings: dict[str, Any] = {"trait": roles.trait, **dict.fromkeys(_OVERLAPS)}
    if not roles.target:
        settings["outcome_correlation"] = None
    if roles.design == OWN_HITS:
        settings["selected_on"] = "target_exposure"
    elif not roles.selection and not stated.get("snps"):
        settings["selected_on"] = None
    for name in _OVERLAPS if roles.design == WITHIN else ():
        others = populations - {roles.population, ""}
        settings[name] = {k: v for k, v in (stated.get(name) or {}).items() if k not in others}
    return {name: value or None for name, value in settings.items()}


def _described(group: Group, roles: _Roles) -> Group:
    """Return a group with the methods that suit its design, and what its records gain."""
    return replace(
        group,
        design=replace(group.design, only_pooled=True),
        protocol=group.protocol.for_design(roles.design),
        failure=roles.failure or group.failure,
        recorded={"design": roles.design, "question": {"exposure": roles.trait}},
    )


def _by_outcome(
    group: Group, roles: _Roles, met: Mapping[int, Gwas], elsewhere: Mapping[tuple[str, str], Gwas]
) -> Iterator[Group]:
    """Yield the group for its outcomes, and apart for each that has a fault or source outcomes."""
    protocol = group.protocol
    if not protocol.methods.estimators:
        return
    screens = any("source_outcome" in method.roles for method in protocol.methods.methods)
    screens &= roles.design == ACROSS and protocol.settings.kind == ORDINARY
    own, plain = roles.target or roles.sources[0], []
    for place, outcome in met.items():
        # A trait may be both an exposure and an outcome, but not its own.
        if _are_one_file(outcome, own) and outcome.population == own.population:
            continue
        twins = tuple(
            Input("source_outcome", study.label, twin.study.source)
            for source, study in zip(roles.sources, group.design.exposures, strict=True)
            if screens and (twin := elsewhere.get((outcome.trait, source.population)))
        )
        if outcome.fault:
            yield replace(group, outcomes=(place,), failure=outcome.fault)
        elif twins:
            design = replace(group.design, source_outcomes=twins)
            yield replace(group, design=design, outcomes=(place,))
        else:
            plain.append(place)
    if plain:
        yield replace(group, outcomes=tuple(plain))


def designs_of(groups: Sequence[Group], outcomes: Sequence[Gwas]) -> list[dict[str, Any]]:
    """Return each design that will be run, in plain values for the terminal and the record."""
    designs: dict[str, dict[str, Any]] = {}
    for group in (group for group in groups if not group.failure):
        met = [outcomes[place] for place in group.outcomes or ()]
        design, is_within = group.design, group.recorded["design"] in (WITHIN, OWN_HITS)
        sources = [study.source.population for study in design.exposures if not is_within]
        if group.protocol.settings.snps is not None:
            chosen_on = "the list of SNPs"
        elif design.selection and group.recorded["design"] != OWN_HITS:
            chosen_on = "the selection study"
        else:
            chosen_on = ", ".join(map(str, sources)) or met[0].population
        entry = {
            **group.recorded["question"],
            "population": met[0].population,
            "group": group.name,
            "design": group.recorded["design"],
            "target_exposure": next((study.label for study in design.targets), None),
            "sources": sources,
            "chosen_on": chosen_on,
            "outcomes": [],
        }
        designs.setdefault(group.name, entry)["outcomes"] += [one.trait for one in met]
    return list(designs.values())


def about_gaps(designs: Sequence[Mapping[str, Any]], outcomes: Sequence[Gwas]) -> Iterator[Notice]:
    """Warn of the traits whose effects cannot be compared in every population."""
    lacking: dict[tuple[str, str], list[str]] = defaultdict(list)
    for entry in (entry for entry in designs if entry["design"] == TWO_SAMPLE):
        lacking[entry["population"], ", ".join(entry["sources"])].append(entry["exposure"])
    for (population, sources), traits in lacking.items():
        yield TRAIT_NOT_EVERYWHERE(
            f"{population} has no study of {_listed(traits)}, which is only in {sources}. Its "
            "estimate is a two-sample one, which is biased if the SNPs' effects differ between "
            "populations, and is left out of the meta-analysis."
        )
    counts = Counter(one.trait for one in outcomes)
    if len({one.population for one in outcomes}) > 1:
        lone = [f"{one.trait} ({one.population})" for one in outcomes if counts[one.trait] == 1]
        if lone:
            yield TRAIT_NOT_EVERYWHERE(
                f"Only one population has the outcome {_listed(lone)}, so there is nothing to "
                "compare it with. An outcome's studies must all have one label."
            )


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def in_words(designs: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return a line for each target population, once for all the exposures that are alike."""
    wording = {
        ACROSS: "MR-Wald from {sources}, on {snps}",
        OWN_HITS: "corrected MR-Wald on {snps}",
        WITHIN: "conventional MR on {snps}",
        TWO_SAMPLE: "two-sample MR from {sources}, on {snps}, as it has no exposure study",
    }
    ways: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for entry in designs:
        hits = {", ".join(entry["sources"]): "their hits", entry["population"]: "its own hits"}
        snps = hits.get(entry["chosen_on"], f"SNPs from {entry['chosen_on']}")
        said = wording[entry["design"]].format(sources=_listed(entry["sources"]), snps=snps)
        target = f"{entry['population']} ({_listed(entry['outcomes'])})"
        ways[entry["exposure"]][target].append(said)
    alike = defaultdict(list)
    for trait, targets in ways.items():
        alike[tuple(f"  {k}: {'; '.join(said)}." for k, said in targets.items())].append(trait)
    return [
        line
        for lines, traits in alike.items()
        for line in (f"The design for {_listed(traits)}, in each target population:", *lines)
    ]
