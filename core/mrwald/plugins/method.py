"""What estimators and diagnostics share: the data they need, and checks on what they return."""

import math
import numbers
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Final, Literal, TypeAlias, TypeVar, get_args

import numpy as np

from mrwald.errors import EstimationError, PluginError
from mrwald.model.columns import ROLES, Role
from mrwald.model.findings import Detail
from mrwald.model.summary_data import SummaryData
from mrwald.plugins.component import Component

TWO_SAMPLE: Final[tuple[Role, ...]] = ("exposure", "outcome")
Exposures: TypeAlias = Literal["one", "many", "any"]
T = TypeVar("T")


@dataclass(frozen=True, kw_only=True, eq=False)
class Method(Component):
    """A component that computes on `SummaryData`."""

    roles: tuple[Role, ...]
    exposures: Exposures
    min_snps: int
    default: bool
    winners_curse: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        if "seed" in self._options:
            raise PluginError(f"{self.name} cannot have an option 'seed'. Take `rng` instead.")
        if not set(self.roles) <= set(ROLES):
            raise PluginError(f"{self.name} declares the roles {self.roles}; choose from {ROLES}.")
        if self.exposures not in get_args(Exposures):
            raise PluginError(f"{self.name} must declare exposures as 'one', 'many' or 'any'.")

    def _compute(
        self,
        data: SummaryData,
        returns: type[T],
        seed: int,
        options: Mapping[str, object],
        **services: Callable[[], object],
    ) -> T:
        if not has_roles(self, data.roles):
            raise EstimationError("needs a target exposure study (--target-exposure)")
        if not takes_exposures(self, len(data.exposures)):
            raise EstimationError(
                "needs two or more exposure studies"
                if self.exposures == "many"
                else "takes one exposure study at a time"
            )
        if len(data) < self.min_snps:
            raise EstimationError(f"too few SNPs: needs {self.min_snps}, has {len(data)}")

        def rng() -> np.random.Generator:
            # A stream of its own, so that no result depends on which other methods ran.
            return np.random.default_rng([seed, zlib.crc32(self.name.encode())])

        # Overflow and 0/0 surface as non-finite results, which are refused with a reason.
        with np.errstate(all="ignore"):
            result = self._call(data, options, rng=rng, **services)
        if not isinstance(result, returns):
            raise PluginError(
                f"{self.name} returned {type(result).__name__}, not mrwald.{returns.__name__}"
            )
        return result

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

    def _details(self, details: Mapping[str, Any]) -> dict[str, Detail]:
        plain = {str(k): v.item() if isinstance(v, np.generic) else v for k, v in details.items()}
        for key, value in plain.items():
            if not isinstance(value, float | int | str | None):
                raise PluginError(f"{self.name} returned a {type(value).__name__} as detail {key}")
        return plain


def has_roles(method: Method, available: Sequence[Role]) -> bool:
    """Say whether the studies that a method needs are there."""
    return set(method.roles) <= set(available)


def takes_exposures(method: Method, count: int) -> bool:
    """Say whether a method can analyse this many exposure studies at once."""
    return method.exposures in ("any", "one" if count == 1 else "many")
