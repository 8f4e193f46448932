"""Declaring the figures and simulation scenarios that go with a method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrwald.errors import PluginError, describe
from mrwald.model.summary_data import MultivariableData, SummaryData
from mrwald.plugins.component import Component, declare
from mrwald.plugins.method import Data


@dataclass(frozen=True, kw_only=True, eq=False)
class Figure(Component):
    """A kind of figure of one analysis, as `mrwald.figure` makes one."""

    kind = "figure"

    default: bool = True


def figure(
    name: str | None = None, *, title: str = "", default: bool = True
) -> Callable[[Callable[..., Any]], Figure]:
    """Declare a function of an `AnalysisView` as a figure, for the report and `mrwald plot`.

    It returns a panel or a list of them. A panel is what the view's `scatter` or `forest` gives,
    or any function that draws on a matplotlib `Axes`. Where the analysis lacks what the figure
    shows, it raises `InputError` to say so. The first paragraph of its docstring is the caption.
    Unless it is a `default` figure, `mrwald plot` draws it only when asked to.
    """
    return declare(Figure, name, title=title, default=default)


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario(Component):
    """A way to draw data whose true effect is known, as `mrwald.scenario` makes one."""

    kind = "scenario"

    effect: float | Mapping[str, float]
    region: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not any(self.effect.values() if isinstance(self.effect, Mapping) else [self.effect]):
            raise PluginError(f"{self.name} needs an effect other than 0: errors are shares of it.")

    def draw(self, rng: np.random.Generator) -> Data:
        """Return one replicate."""
        expected = MultivariableData if isinstance(self.effect, Mapping) else SummaryData
        try:
            data: object = self._call(rng, {})
        except Exception as error:
            raise PluginError(f"The scenario {self.name} failed ({describe(error)}).") from error
        if not isinstance(data, expected):
            raise PluginError(f"The scenario {self.name} must return mrwald.{expected.__name__}.")
        return data


def scenario(
    name: str | None = None, *, effect: float | Mapping[str, float], region: bool = False
) -> Callable[[Callable[..., Data]], Scenario]:
    """Declare a function of a NumPy generator as a scenario for `mrwald simulate`.

    Parameters
    ----------
    effect
        The true effect in the `SummaryData` that it returns, or that of each trait if it returns
        `MultivariableData`.
    region
        Whether the SNPs are those of one region, with their LD, as under `--cis`.
    """
    return declare(Scenario, name, effect=effect, region=region)
