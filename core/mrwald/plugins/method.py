"""What estimators and diagnostics share: the data they need, and checks on what they return."""

import math
import numbers
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Final, Literal, Self, TypeAlias, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mrwald.errors import EstimationError, InputError, PluginError
from mrwald.model.columns import Role
from mrwald.model.findings import OUTLIER, Cell, Check, Detail
from mrwald.model.summary_data import MultivariableData, SummaryData
from mrwald.plugins.component import Component

TWO_SAMPLE: Final[tuple[Role, ...]] = ("exposure", "outcome")
AT_TARGET: Final = "@target"
ON_TARGET_PAIR: Final = " on the target pair"
Exposures: TypeAlias = Literal["one", "many", "any"]
OnTarget: TypeAlias = bool | Literal["instead"]
Data: TypeAlias = SummaryData | MultivariableData
_ONE_AT_A_TIME = "takes one exposure study at a time"
T = TypeVar("T")
M = TypeVar("M", bound="Method")


@dataclass(frozen=True, kw_only=True, eq=False)
class Method(Component):
    """A component that computes on harmonised effects."""

    roles: tuple[Role, ...]
    exposures: Exposures
    min_snps: int
    default: bool
    winners_curse: bool
    default_on_target: OnTarget = False
    columns: tuple[str, ...] = ()
    ld: bool = False
    needs_signs: bool = True
    region: bool = False
    multivariable: bool = False
    _two_sample_form: "Method | None" = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if "seed" in self._options:
            raise PluginError(f"{self.name} cannot have an option 'seed'. Take `rng` instead.")
        if not set(self.roles) <= set(known := get_args(Role)):
            raise PluginError(f"{self.name} declares the roles {self.roles}; choose from {known}.")
        if self.exposures not in get_args(Exposures):
            raise PluginError(f"{self.name} must declare exposures as 'one', 'many' or 'any'.")
        if self.default_on_target and "target_exposure" in self.roles:
            raise PluginError(f"{self.name} needs the target exposure, so has no @target form.")

    @property
    def _declared_name(self) -> str:
        return (self._two_sample_form or self).name

    @cached_property
    def _on_target_pair(self) -> Self:
        return replace(
            self,
            name=self.name + AT_TARGET,
            title=self.title + ON_TARGET_PAIR,
            description=f"{self.name}, with the target exposure as its exposure.",
            roles=("target_exposure", "outcome"),
            exposures="any",
            default=bool(self.default_on_target),
            default_on_target=False,
            winners_curse=False,
            _two_sample_form=self,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        if self._two_sample_form:
            return at_target, (self._two_sample_form,)
        return super().__reduce__()

    def _compute(
        self, data: Data, seed: int, options: Mapping[str, object], **services: Callable[[], object]
    ) -> object:
        if lacking := self._lacking(data):
            raise EstimationError(lacking)

        def rng() -> np.random.Generator:
            # A stream of its own, so that no result depends on which other methods ran.
            return np.random.default_rng([seed, zlib.crc32(self._declared_name.encode())])

        seen = data.target_pair() if self._two_sample_form else data
        seen = seen._with_columns(self.columns) if self.columns else seen
        # Overflow and 0/0 surface as non-finite results, which are refused with a reason.
        with np.errstate(all="ignore"):
            return self._call(seen, options, rng=rng, **services)

    def _lacking(self, data: Data) -> str | None:
        if isinstance(data, MultivariableData):
            if not self.multivariable:
                return "takes one trait at a time"
        elif self.multivariable:
            return "needs several traits (--multivariable)"
        for role in (role for role in self.roles if role not in data.roles):
            return f"needs a {role.replace('_', ' ')} study (--{role.replace('_', '-')})"
        if isinstance(data, SummaryData) and not takes_exposures(self, len(data.exposures)):
            many = self.exposures == "many"
            return "needs two or more exposure studies" if many else _ONE_AT_A_TIME
        if self.needs_signs and isinstance(data, SummaryData) and not _are_signed(data):
            return "needs effects with their signs and alleles, which a study does not give"
        if self.ld and data.outcome.ld is None:
            return "needs the LD of the outcome's population (--cis, with a panel or a matrix)"
        if len(data) < self.min_snps:
            return f"too few SNPs: needs {self.min_snps}, has {len(data)}"
        return None

    def _of_type(self, result: object, expected: type[T]) -> T:
        if not isinstance(result, expected):
            raise PluginError(
                f"{self.name} returned {type(result).__name__}, not mrwald.{expected.__name__}"
            )
        return result

    def _by_trait(self, result: object, data: MultivariableData, kind: type[T]) -> dict[str, T]:
        found = result if isinstance(result, Mapping) else {}
        traits = [trait for trait in data.traits if trait in found or self.kind == "estimator"]
        if not found or set(found) != set(traits):
            raise PluginError(f"{self.name} must return a mapping of each trait to its result")
        return {trait: self._of_type(found[trait], kind) for trait in traits}

    def _per_snp(self, given: Mapping[str, ArrayLike], size: int) -> dict[str, NDArray[Any]]:
        arrays = {}
        for name, values in given.items():
            try:
                array = np.asarray(values, dtype=float)
            except (TypeError, ValueError):
                raise PluginError(f"{self.name} returned a {name} that is not numbers") from None
            if array.shape != (size,):
                raise PluginError(f"{self.name} returned a {name} without one value for each SNP")
            arrays[name] = array > 0 if name == OUTLIER else array
        return arrays

    def _number(self, value: object, what: str) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise PluginError(f"{self.name} returned {value!r} as its {what}, not a number")
        if not math.isfinite(value):
            raise EstimationError(f"{self.name} found no finite {what} for these data")
        return float(value)

    def _probability(self, value: object) -> float:
        if not 0 <= (p_value := self._number(value, "p-value")) <= 1:
            raise PluginError(f"{self.name} returned a p-value of {p_value}")
        return p_value

    def _checks(self, checks: Sequence[Check]) -> tuple[Check, ...]:
        if not isinstance(checks, Sequence) or not all(isinstance(c, Check) for c in checks):
            raise PluginError(f"{self.name} must give its checks as a list of mrwald.Check")
        return tuple(checks)

    def _details(self, details: Mapping[str, Any]) -> dict[str, Detail]:
        def cell(key: str, value: object) -> Cell:
            value = value.item() if isinstance(value, np.generic) else value
            if not isinstance(value, float | int | str | None):
                raise PluginError(f"{self.name} returned a {type(value).__name__} as detail {key}")
            return value

        return {
            str(key): [{str(name): cell(key, row[name]) for name in row} for row in value]
            if isinstance(value, list) and all(isinstance(row, Mapping) for row in value)
            else cell(key, value)
            for key, value in details.items()
        }


def _are_signed(data: SummaryData) -> bool:
    target = data.target_exposure if "target_exposure" in data.roles else data.outcome
    return all(study.is_signed for study in (*data.exposures.values(), target, data.outcome))


def is_two_sample(method: Method) -> bool:
    """Say whether a method takes one exposure study and an outcome, and so has a `@target` form."""
    return set(method.roles) <= set(TWO_SAMPLE) and method.exposures != "many"


def at_target(method: M) -> M:
    """Return a two-sample method that takes the target exposure as its exposure."""
    if not is_two_sample(method):
        raise InputError(
            f"{method.name}{AT_TARGET} does not exist: {AT_TARGET} is for methods that take one "
            f"exposure study and an outcome. Ask for {method.name} itself."
        )
    return method._on_target_pair


def declared_name(method: Component) -> str:
    """Return the name that a method is registered under, which has no `@target`."""
    return method._declared_name


def has_roles(method: Method, available: Sequence[Role]) -> bool:
    """Say whether the studies that a method needs are there."""
    return set(method.roles) <= set(available)


def takes_exposures(method: Method, count: int) -> bool:
    """Say whether a method can analyse this many exposure studies at once."""
    return method.exposures in ("any", "one" if count == 1 else "many")
