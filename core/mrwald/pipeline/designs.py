"""Which study plays which role, under which label."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from mrwald.errors import InputError
from mrwald.model.columns import POOLED, ROLES, Role
from mrwald.model.source import Source, as_source
from mrwald.reading.inputs import Input, InputRole

_SUFFIXES = r"(?i)(\.(b?gz|bz2|xz|zip|zst|[ct]sv|txt|[bv]cf|parquet|xlsx|h))+$"


@dataclass(frozen=True)
class Design:
    """The studies of one exposure trait: all that an analysis needs but the outcome."""

    exposures: tuple[Input, ...]
    target: Input | None
    selection: Input | None
    pooled_label: str = POOLED

    def __post_init__(self) -> None:
        if self.pooled_label in (exposure.label for exposure in self.exposures):
            raise InputError(f"The label {POOLED!r} is kept for the pooled analysis. Use another.")

    @property
    def roles(self) -> tuple[Role, ...]:
        return ROLES if self.target else ("exposure", "outcome")

    @property
    def inputs(self) -> list[Input]:
        return [study for study in (self.selection, *self.exposures, self.target) if study]


def labelled(role: Role, studies: object) -> tuple[Input, ...]:
    """Return one study, a list of them or a mapping by label, as inputs with distinct labels."""
    if isinstance(studies, Mapping):
        return distinct(Input(role, str(k), as_source(study)) for k, study in studies.items())
    if not isinstance(studies, list | tuple):
        return (single(role, studies),)
    if not studies:
        raise InputError(f"Give at least one {role} study.")
    sources = enumerate(map(as_source, studies), start=1)
    return distinct(Input(role, label_of(source, f"{role}_{i}"), source) for i, source in sources)


def single(role: InputRole, study: object) -> Input:
    """Return a study under its `{label: study}`, the name of its file, or that of its role."""
    if isinstance(study, Mapping) and len(study) == 1:
        ((label, data),) = study.items()
        return Input(role, str(label), as_source(data))
    if isinstance(study, Mapping | list | tuple):
        raise InputError(f"Give one {role.replace('_', ' ')} study, not {len(study)}.")
    source = as_source(study)
    return Input(role, label_of(source, role), source)


def label_of(source: Source, fallback: str) -> str:
    """Return a file's name without its suffixes, and with its trait."""
    name = re.sub(_SUFFIXES, "", source.path.name) if source.path else ""
    return "#".join(filter(None, [name or fallback, source.trait]))


def distinct(inputs: Iterable[Input]) -> tuple[Input, ...]:
    """Return the inputs, unless there are none or two share a label."""
    by_label: dict[str, Input] = {}
    for study in inputs:
        if rival := by_label.get(study.label):
            raise InputError(
                f"{rival.source} and {study.source} are both labelled {study.label!r}. Give each "
                f"{study.role} its own label, as in LABEL=FILE."
            )
        by_label[study.label] = study
    if not by_label:
        raise InputError("Give at least one exposure and one outcome study.")
    return tuple(by_label.values())
