"""Which study plays which role, under which label."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import PurePath

from mrwald.errors import InputError
from mrwald.estimation.sampling import require_stated_studies
from mrwald.model.choices import ORDINARY
from mrwald.model.columns import POOLED, ROLES, Role
from mrwald.model.source import Source, Studies, StudyLike, as_source, is_table_of_arrays
from mrwald.model.study_keys import StudyKey, StudyKeys, StudyRole, trait_of
from mrwald.pipeline.protocol import Protocol
from mrwald.pipeline.scans import identity
from mrwald.reading.inputs import Input, of_gene
from mrwald.settings.declarations import Settings

_SUFFIXES = r"(?i)(\.(b?gz|bz2|xz|zip|zst|[ct]sv|txt|[bv]cf|parquet|xlsx|h))+$"
_CHROMOSOME = r"(?i)^(chr)?\{chr\}[._-]?|[._-]?(chr)?\{chr\}"


@dataclass(frozen=True)
class Design:
    """All the studies that an analysis needs but the outcome.

    They are of one exposure trait, with at most one target exposure. In a `multivariable` design
    the labels name traits instead, and each trait may have a target exposure. A batch's `group`
    starts its labels, to set them apart from the other groups'. A source outcome has the label of
    the exposure study whose population it is from.
    """

    exposures: tuple[Input, ...]
    targets: tuple[Input, ...]
    selection: Input | None
    group: str = ""
    multivariable: bool = False
    source_outcomes: tuple[Input, ...] = ()
    only_pooled: bool = False
    """Whether exposure studies that are pooled go without analyses of their own."""

    def __post_init__(self) -> None:
        labels = [exposure.label for exposure in self.exposures]
        for study in (study for study in self.source_outcomes if study.label not in labels):
            raise InputError(
                f"The source outcome {study.label} is labelled as no exposure study is "
                f"({', '.join(labels)}). Give it as --source-outcome {labels[0]}=FILE, say."
            )
        if self.multivariable:
            self._require_traits()
        elif self.pooled_label in (exposure.label for exposure in self.exposures):
            raise InputError(f"The label {POOLED!r} is kept for the pooled analysis. Use another.")

    @property
    def pooled_label(self) -> str:
        return ":".join(filter(None, (self.group, POOLED)))

    @property
    def traits(self) -> dict[str, str]:
        """The label of each trait's results, by the trait's name."""
        keys = map(self.key, self.exposures)
        return {key.trait: key.trait_label for key in keys if key.trait}

    def key(self, study: Input) -> StudyKey:
        """Return a study's key in an analysis that has no other study in its role."""
        key = replace(study.key, group=self.group)
        return key.by_trait() if self.multivariable and study.role != "selection" else key

    @property
    def roles(self) -> tuple[Role, ...]:
        return ROLES if self.targets else ("exposure", "outcome")

    @property
    def inputs(self) -> list[Input]:
        studies = (self.selection, *self.exposures, *self.targets, *self.source_outcomes)
        return [study for study in studies if study]

    def _require_traits(self) -> None:
        StudyKeys.of(map(self.key, (*self.exposures, *self.targets))).require_target_for_each()
        for first, second in combinations((*self.exposures, *self.targets), 2):
            is_one_file = identity(first.source) == identity(second.source)
            if is_one_file and trait_of(first.label) != trait_of(second.label):
                raise InputError(
                    f"{first.source} is given as both {first.label} and {second.label}, so their "
                    "effects cannot be told apart. Give each trait its own GWAS; FILE#NAME picks "
                    "one from a file that holds several."
                )


def for_gene(design: Design, protocol: Protocol) -> Design:
    """Return a design that takes the rows of its --gene from any QTL file of many genes."""
    if not (names := protocol.selection.scope.gene_names):
        return design
    exposures, targets, selections = (
        tuple(of_gene(study, names, protocol.plugins) for study in studies if study)
        for studies in (design.exposures, design.targets, [design.selection])
    )
    selection = next(iter(selections), None)
    return replace(design, exposures=exposures, targets=targets, selection=selection)


def require_suited(designs: Sequence[Design], settings: Settings) -> None:
    """Refuse settings that these designs' studies contradict, or give nothing to act on."""
    for design in designs:
        if design.selection and settings.snps is not None:
            raise InputError(
                "--select and --snps are two ways to choose instruments. Give only one."
            )
        if design.source_outcomes and (settings.kind != ORDINARY or not design.targets):
            raise InputError(
                "--source-outcome screens the independent SNPs of one trait for MR-Wald. It needs "
                "--target-exposure, and works with neither --cis nor --multivariable."
            )
        chooses_itself = not design.selection and settings.snps is None
        if chooses_itself and settings.selected_on not in (None, "exposure"):
            raise InputError(
                f"--selected-on {settings.selected_on} says how a list or a selection study was "
                "made, but here the exposure study chooses the SNPs. Add --snps or --select."
            )
    exposures = [exposure.key for design in designs for exposure in design.exposures]
    require_stated_studies(
        settings, exposures, has_target=any(design.targets for design in designs)
    )


def design_of(
    protocol: Protocol,
    *,
    exposure: Studies,
    outcome: Studies,
    target_exposure: Studies | None,
    select: StudyLike | None,
    source_outcome: Studies | None,
) -> tuple[Design, Sequence[Input]]:
    """Return the design and the outcomes that a function's arguments stand for."""
    multivariable = protocol.settings.multivariable
    studies, outcomes = labelled("exposure", exposure), labelled("outcome", outcome)
    design = Design(
        studies,
        _targets(target_exposure, multivariable),
        None if select is None else single("selection", select),
        multivariable=multivariable,
        source_outcomes=_source_outcomes(source_outcome, studies, outcomes, protocol),
    )
    require_suited([design], protocol.settings)
    return design, outcomes


def _source_outcomes(
    studies: Studies | None,
    exposures: Sequence[Input],
    outcomes: Sequence[Input],
    protocol: Protocol,
) -> tuple[Input, ...]:
    if studies is None:
        return ()
    if len(outcomes) > 1:
        raise InputError("--source-outcome is a GWAS of one outcome. Run each outcome by itself.")
    if protocol.command == "run" and not any(
        "source_outcome" in method.roles for method in protocol.methods.methods
    ):
        raise InputError(
            "None of these methods uses --source-outcome. Add one that does, as `mrwald plugins` "
            "lists them, or leave it out."
        )
    found = labelled("source_outcome", studies)
    is_evident = len(found) == len(exposures) == 1
    return (replace(found[0], label=exposures[0].label),) if is_evident else found


def _targets(studies: Studies | None, multivariable: bool) -> tuple[Input, ...]:
    if studies is None:
        return ()
    if multivariable:
        return labelled("target_exposure", studies)
    return (single("target_exposure", studies),)


def labelled(role: Role, studies: object) -> tuple[Input, ...]:
    """Return one study, a list of them or a mapping by label, as inputs with distinct labels."""
    if isinstance(studies, Mapping) and not is_table_of_arrays(studies):
        return distinct(Input(role, str(k), as_source(study)) for k, study in studies.items())
    if not isinstance(studies, list | tuple):
        return (single(role, studies),)
    if not studies:
        raise InputError(f"Give at least one {role} study.")
    sources = enumerate(map(as_source, studies), start=1)
    return distinct(Input(role, label_of(source, f"{role}_{i}"), source) for i, source in sources)


def single(role: StudyRole, study: object) -> Input:
    """Return a study under its `{label: study}`, the name of its file, or that of its role."""
    if is_table_of_arrays(study):
        return Input(role, role, Source(study))
    if isinstance(study, Mapping) and len(study) == 1:
        ((label, data),) = study.items()
        return Input(role, str(label), as_source(data))
    if isinstance(study, Mapping | list | tuple):
        raise InputError(f"Give one {role.replace('_', ' ')} study, not {len(study)}.")
    source = as_source(study)
    return Input(role, label_of(source, role), source)


def label_of(source: Source, fallback: str) -> str:
    """Return a file's name without its suffixes, and with its trait. `ldl/{chr}.tsv` is `ldl`."""
    path = PurePath(str(source.data) if isinstance(source.data, str | PurePath) else "")
    name = re.sub(_CHROMOSOME, "", stem := re.sub(_SUFFIXES, "", path.name))
    if stem and not name:
        name = re.sub(_CHROMOSOME, "", path.parent.name)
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
