"""Which study is which: its key, the columns that hold it, and the names that it answers to."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Final, Literal, TypeAlias, TypeVar, get_args

from mrwald.errors import InputError, unknown_name
from mrwald.model.choices import EVERY_STUDY
from mrwald.model.columns import Role

T = TypeVar("T")
StudyRole: TypeAlias = Role | Literal["selection"]

TARGET_PAIR: Final = ("outcome", "target_exposure")


@dataclass(frozen=True, order=True)
class StudyKey:
    """One study's place in an analysis.

    Attributes
    ----------
    label
        As results store it: `LABEL`, a batch's `GROUP:LABEL`, or a multivariable `TRAIT[:STUDY]`.
    trait
        The exposure trait that it measures. An analysis of one trait leaves that unnamed.
    population
        As the user stated it, if at all.
    group
        The batch's group that it belongs to, if any. It starts its trait's label in the results.
    is_alone
        Whether it is the only study that its role can have in the table, so that its columns need
        no label: `beta_exposure`, and not `beta_exposure:AFR`.
    """

    role: StudyRole
    label: str = ""
    trait: str = ""
    population: str = ""
    group: str = ""
    is_alone: bool = True

    @classmethod
    def from_suffix(cls, suffix: str, *, by_trait: bool = False) -> "StudyKey | None":
        """Return the study whose columns end in this, if it names one."""
        name, colon, label = suffix.partition(":")
        role = next((role for role in get_args(Role) if role == name), None)
        if role is None or (colon and role == "outcome"):
            return None
        key = cls(role, label, is_alone=not colon)
        return key.by_trait() if by_trait and colon else key

    def by_trait(self) -> "StudyKey":
        """Return the key in a multivariable analysis, where a label starts with its trait."""
        return replace(self, trait=trait_of(self.label), is_alone=False)

    @cached_property
    def suffix(self) -> str:
        return self.role if self.is_alone else f"{self.role}:{self.label}"

    def column(self, measure: str) -> str:
        """Return the name of its column of beta, say, in a harmonised table."""
        return f"{measure}_{self.suffix}"

    @property
    def entry(self) -> str:
        """Its key in `SummaryData.exposures`, `source_outcomes` and `Sampling.overlap`."""
        return "exposure" if self.is_alone else self.label

    @property
    def trait_label(self) -> str:
        """The `exposure` of its trait's rows in a multivariable result."""
        return ":".join(filter(None, (self.group, self.trait)))

    @property
    def may_lack_snps(self) -> bool:
        """Whether an instrument can do without it."""
        return self.role == "source_outcome" or (self.role == "exposure" and not self.is_alone)

    @property
    def in_target_pair(self) -> bool:
        return self.role in TARGET_PAIR

    def measures_trait_of(self, other: "StudyKey") -> bool:
        """Say whether the two are an exposure study and the target exposure of one trait."""
        is_pair = {self.role, other.role} == {"exposure", "target_exposure"}
        return is_pair and self.trait == other.trait

    def __str__(self) -> str:
        role = self.role.replace("_", " ")
        return f"{role} study" if self.is_alone else f"{role} study {self.label}"


def trait_of(label: str) -> str:
    """Return the trait of a multivariable analysis's study, labelled `TRAIT` or `TRAIT:STUDY`."""
    return label.partition(":")[0]


def names_of(study: StudyKey, *partners: StudyKey) -> tuple[str, ...]:
    """Return the names under which a setting reaches a study, the most particular first.

    The target exposure and the outcome are of one population, so each answers for the other.
    """

    def own(key: StudyKey) -> Iterator[str]:
        parts = key.label.split(":")
        names = (key.label, ":".join(parts[1:]), *reversed(parts), key.population)
        return (name for name in names if name and name not in get_args(Role))

    roles = TARGET_PAIR if study.in_target_pair else (study.role,)
    others = (name for partner in partners for name in (*own(partner), partner.role))
    return tuple(dict.fromkeys((*own(study), *roles, *others, EVERY_STUDY)))


def stated_for(by_name: Mapping[str, T] | None, *studies: StudyKey) -> T | None:
    """Return what a setting by label, such as `--ld-panel`, says of a study and its partners."""
    return next((by_name[n] for n in names_of(*studies) if n in by_name), None) if by_name else None


def require_named(flag: str, labels: Iterable[str], studies: Iterable[StudyKey]) -> None:
    """Refuse a setting that was given for none of these studies."""
    known = {name for study in studies for name in names_of(study)}
    for label in sorted(set(labels) - known):
        raise unknown_name(f"study in {flag}", label, known - {EVERY_STUDY})


@dataclass(frozen=True)
class StudyKeys:
    """The studies of one analysis, in the order of their labels within each role."""

    exposures: tuple[StudyKey, ...] = (StudyKey("exposure"),)
    outcome: StudyKey = StudyKey("outcome")
    targets: tuple[StudyKey, ...] = ()
    source_outcomes: tuple[StudyKey, ...] = ()

    @classmethod
    def in_table(
        cls, columns: Iterable[str], *, by_trait: bool = False, measure: str = "beta"
    ) -> "StudyKeys":
        """Return the studies that a harmonised table has a column of this measure for."""
        suffixes = (name[len(measure) + 1 :] for name in columns if name.startswith(f"{measure}_"))
        keys = (StudyKey.from_suffix(suffix, by_trait=by_trait) for suffix in suffixes)
        return cls.of(filter(None, keys))

    @classmethod
    def of(cls, keys: Iterable[StudyKey]) -> "StudyKeys":
        """Sort studies into their roles. Labelled exposure studies displace an unlabelled one."""
        by_role: dict[str, tuple[StudyKey, ...]] = dict.fromkeys(get_args(Role), ())
        for key in sorted(keys):
            by_role[key.role] += (key,)
        labelled = tuple(key for key in by_role["exposure"] if not key.is_alone)
        return cls(
            labelled or by_role["exposure"] or cls.exposures,
            next(iter(by_role["outcome"]), cls.outcome),
            by_role["target_exposure"],
            by_role["source_outcome"],
        )

    def labelled(self, exposure: str, outcome: str) -> "StudyKeys":
        """Label the studies whose columns do not say what they are called."""
        labels = {"exposure": exposure, "outcome": outcome}
        return self.of(replace(key, label=key.label or labels.get(key.role, "")) for key in self)

    def __iter__(self) -> Iterator[StudyKey]:
        return iter((*self.exposures, self.outcome, *self.targets, *self.source_outcomes))

    @property
    def target_pair(self) -> tuple[StudyKey, ...]:
        return (self.outcome, *self.targets)

    @property
    def are_of_one_population(self) -> bool:
        """Whether the exposure studies and the outcome all state the same population."""
        stated = {key.population.casefold() for key in (*self.exposures, self.outcome)}
        return len(stated) == 1 and "" not in stated

    @cached_property
    def roles(self) -> tuple[Role, ...]:
        filled = {key.role for key in self}
        return tuple(role for role in get_args(Role) if role in filled)

    def require_target_for_each(self) -> None:
        """Refuse a multivariable analysis with no traits, or with target exposures for some."""
        traits, targets = list(filter(None, self.traits)), [key.label for key in self.targets]
        if not traits:
            raise InputError(
                "--multivariable found no traits. Label each exposure with its trait, as in "
                "--exposure LDL=FILE, or in a table with columns such as beta_exposure:LDL."
            )
        if strays := [label for label in targets if label not in traits]:
            raise InputError(
                f"The target exposure {strays[0]} is none of the traits ({', '.join(traits)}). "
                f"Label each with its trait, as in --target-exposure {traits[0]}=FILE."
            )
        if targets and (lacking := [trait for trait in traits if trait not in targets]):
            raise InputError(
                f"There is no target exposure for {', '.join(lacking)}. Multivariable MR-Wald "
                "needs one for every trait: add the missing ones, or leave them all out."
            )

    @cached_property
    def traits(self) -> dict[str, "StudyKeys"]:
        """Each trait's studies. One trait is the ordinary case, and its name is empty."""
        if (names := dict.fromkeys(key.trait for key in self.exposures)) == {"": None}:
            return {"": self}
        return {
            name: StudyKeys.of(key for key in self if key.trait == name or key is self.outcome)
            for name in names
        }
