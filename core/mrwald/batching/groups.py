"""A group of a plan: the studies of one exposure, and the settings that they are analysed with."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from mrwald.batching.manifest import GROUP_ROLES, from_folder, options_from
from mrwald.errors import InputError
from mrwald.estimation.choice import group_options
from mrwald.ld.sources import LDSource
from mrwald.model.file_names import EACH_CHROMOSOME
from mrwald.pipeline.designs import Design, distinct, for_gene, require_suited
from mrwald.pipeline.protocol import Protocol, protocol_for
from mrwald.plugins.manager import PluginManager
from mrwald.plugins.method import AT_TARGET
from mrwald.reading.inputs import Input
from mrwald.selection.genes import gene_region
from mrwald.selection.rules import choose_selectors
from mrwald.settings.declarations import SETTINGS, Settings, parse_settings
from mrwald.settings.kinds import ByLabel

Stated = Mapping[str, Any]
"""Some settings by name, each checked by itself, with absolute paths."""


@dataclass(frozen=True)
class Group:
    """The studies of one exposure, and how they are analysed.

    Attributes
    ----------
    name
        It is empty for the studies at a plan's top level.
    outcomes
        The places in the plan of the outcomes that it meets, unless it meets them all.
    failure
        Why it cannot be analysed, if so. None of its files is then read.
    recorded
        What the record of each of its analyses gains.
    """

    name: str
    design: Design
    protocol: Protocol
    outcomes: tuple[int, ...] | None = None
    failure: str | None = None
    recorded: Mapping[str, Any] = field(default_factory=dict)


def stated_in(table: Mapping[str, object], folder: Path, plugins: PluginManager) -> dict[str, Any]:
    """Return the settings among a table's keys."""
    stated = {name: SETTINGS[name].parse(table[name]) for name in table if name in SETTINGS}
    for name, value in stated.items():
        if value is not None:
            stated[name] = SETTINGS[name].kind.with_paths(value, partial(from_folder, folder))
    if stated.get("options"):
        owners = {**plugins.selectors, **plugins.estimators, **plugins.diagnostics}
        stated["options"] = {
            f"{name}.{key}": value
            for name, given in group_options(stated["options"], plugins).items()
            for key, value in options_from(
                folder, owners[name.removesuffix(AT_TARGET)], given
            ).items()
        }
    return stated


def overridden(general: Stated, particular: Stated) -> dict[str, Any]:
    """Return both sets of settings as one. A table by label or option changes entry by entry."""
    both = {**general, **particular}
    for name, value in particular.items():
        if isinstance(value, Mapping) and isinstance(general.get(name), Mapping):
            both[name] = {**general[name], **value}
    return both


def groups_of(
    studies: Mapping[str, Sequence[Input]],
    own: Mapping[str, Stated],
    shared: Stated,
    plugins: PluginManager,
) -> tuple[Group, ...]:
    """Return each group, with the plan's shared settings wherever it states none of its own."""
    merged = {name: overridden(shared, own.get(name, {})) for name in studies}
    of_use = {key for stated in merged.values() for key in stated if _can_act(key, stated)}
    by_label = {key: v for key, v in shared.items() if isinstance(SETTINGS[key].kind, ByLabel)}
    groups, protocols = [], dict[str, Protocol]()
    for name, stated in merged.items():
        with blaming_group(name):
            # A shared annotation, say, is for the groups that name a gene, and idle in the rest.
            idle = {key for key in of_use - own.get(name, {}).keys() if not _can_act(key, stated)}
            settings = parse_settings({key: stated[key] for key in stated.keys() - idle})
            design = _design(name, studies[name], settings)
            # Likewise, a shared table by label need only fit the plan as a whole.
            labelled: dict[str, Any] = {key: own.get(name, {}).get(key) for key in by_label}
            require_suited([design], replace(settings, **labelled))
            protocol, failure = _protocol(settings, protocols, plugins)
            try:
                design = for_gene(design, protocol)
            except InputError as error:
                failure = str(error)
            groups.append(Group(name, design, protocol, failure=failure))
    opened: dict[object, LDSource] = {}
    for protocol in protocols.values():
        protocol.ld.share(opened)
    require_suited([group.design for group in groups], Settings(**by_label))
    return tuple(groups)


@contextmanager
def blaming_group(name: str) -> Iterator[None]:
    """Say which group an error is about."""
    try:
        yield
    except InputError as error:
        if not name:
            raise
        raise InputError(f"group {name}: {error}") from error


def _protocol(
    settings: Settings, known: dict[str, Protocol], plugins: PluginManager
) -> tuple[Protocol, str | None]:
    """Return a group's protocol, and why it cannot be followed if one of its genes is unknown."""
    # Thousands of groups may differ only in their region, and then share their methods and panels.
    anywhere = replace(settings, gene=None, region=None, trait=None)
    if (key := repr(anywhere)) not in known:
        known[key] = protocol_for("run", anywhere, plugins)
    own: dict[str, Any] = {name: getattr(settings, name) for name in ("gene", "region", "trait")}
    if not any(own.values()):
        return known[key], None
    placed = replace(known[key].settings, **own)
    protocol = replace(known[key], settings=placed)
    if not settings.gene and not settings.region:
        return protocol, None
    try:
        for gene in placed.gene or ():
            assert placed.annotation
            gene_region(gene, placed.annotation, placed.flank_kb)
    except InputError as error:
        return protocol, str(error)
    selection = choose_selectors(plugins, group_options(placed.options, plugins), placed)
    return replace(protocol, selection=selection), None


def _can_act(name: str, stated: Stated) -> bool:
    return all(stated.get(needed) for needed in SETTINGS[name].needs)


def _design(name: str, studies: Sequence[Input], settings: Settings) -> Design:
    exposures, targets, selections, source_outcomes = (
        [study for study in studies if study.role == role] for role in GROUP_ROLES.values()
    )
    if not exposures:
        where = "it" if name else "the top level"
        raise InputError(
            f"{where} has no exposure study. Each group names its own exposure, target_exposure "
            "and select studies."
        )
    for key, found in (("select", selections), ("target_exposure", targets)):
        if len(found) > 1 and (key == "select" or not settings.multivariable):
            raise InputError(
                f"{key} takes one study, not {len(found)}. If the files hold one chromosome each, "
                f"write {EACH_CHROMOSOME} in place of the chromosome in their path."
            )
    prefix = f"{name}:" if name else ""
    if len(exposures) == len(source_outcomes) == 1:
        source_outcomes = [replace(source_outcomes[0], label=exposures[0].label)]
    source_outcomes = [replace(study, label=prefix + study.label) for study in source_outcomes]
    if not settings.multivariable:  # There the labels name traits, and the design adds the prefix.
        exposures = [replace(study, label=prefix + study.label) for study in exposures]
    return Design(
        distinct(exposures),
        distinct(targets) if targets else (),
        next(iter(selections), None),
        group=name,
        multivariable=settings.multivariable,
        source_outcomes=distinct(source_outcomes) if source_outcomes else (),
    )
