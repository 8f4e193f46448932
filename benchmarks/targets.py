"""Run simulations, and print each figure beside its target."""

import argparse
import math
import statistics
import time
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import mrwald
from benchmarks.paper_tables import time_taken
from mrwald.cli.terminal import print_table, progress_bars
from mrwald.model.choices import DEFAULT_SEED
from mrwald.simulation.replicates import Setting
from mrwald.simulation.scenarios import SCENARIOS, AnyScenario
from mrwald.simulation.simulating import choose, measure

Row = dict[str, Any]


@dataclass(frozen=True)
class Figure:
    """A measurement with its Monte Carlo error. Its target is to lie from `low` to `high`."""

    setting: str
    name: str
    value: float
    error: float | None = None
    low: float = -math.inf
    high: float = math.inf

    @property
    def met(self) -> bool:
        return self.low <= self.value <= self.high

    def cells(self) -> list[str]:
        target = {
            (True, True): f"{self.low:g} to {self.high:g}",
            (True, False): f"at least {self.low:g}",
            (False, True): f"at most {self.high:g}",
            (False, False): "",
        }[math.isfinite(self.low), math.isfinite(self.high)]
        error = "" if self.error is None else f"{self.error:.2g}"
        verdict = "" if self.met else "MISSED"
        return [self.setting, self.name, f"{self.value:.4g}", error, target, verdict]


class Trial:
    """Simulations of one size."""

    def __init__(
        self, replicates: int, workers: int | None = None, progress=None, plugins=None
    ) -> None:
        self._sizes = {"replicates": replicates, "workers": workers, "progress": progress}
        self._plugins = plugins or mrwald.PluginManager()

    def rows(
        self,
        name: str,
        methods: Sequence[str],
        scenario: AnyScenario | None = None,
        **settings: Any,
    ) -> list[Row]:
        """Return `mrwald.simulate`'s rows for a scenario of that name, or for the one given.

        No replicate may go unanswered.
        """
        if scenario is None:
            table = mrwald.simulate(
                scenarios=name, methods=methods, plugins=self._plugins, **self._sizes, **settings
            )
        else:
            own, diagnostics = [Setting(name, scenario)], settings.get("diagnostics")
            choice = choose(self._plugins, own, methods, diagnostics, None, DEFAULT_SEED)
            table = measure(own, choice, **self._sizes)
        if table["failures"].sum():
            raise SystemExit(f"{name}: {table.filter(table['failures'] > 0)['status'][0]}")
        return table.to_dicts()

    def draws(self, scenario: str) -> list[mrwald.SummaryData]:
        """Return the data sets behind those rows."""
        setting = Setting(scenario, SCENARIOS[scenario])
        return [setting.draw(DEFAULT_SEED, n)[0] for n in range(self._sizes["replicates"])]

    def generators(self, name: str) -> Iterator[np.random.Generator]:
        """Yield a seeded generator for each replicate."""
        for number in range(self._sizes["replicates"]):
            yield np.random.default_rng([DEFAULT_SEED, zlib.crc32(name.encode()), number])


def rate(scenario: str, name: str, events: Sequence[bool], **target: float) -> Figure:
    """Return how often something happened, in percent."""
    share = statistics.fmean(events)
    error = math.sqrt(share * (1 - share) / len(events))
    return Figure(scenario, name, 100 * share, 100 * error, **target)


def run_parts(
    parts: Mapping[str, Callable[[Trial], Iterator[Figure]]],
    description: str | None,
    arguments: Sequence[str] | None,
    *,
    replicates: int,
) -> None:
    """Run the parts that the command line asks for, and print their figures."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", action="append", choices=list(parts))
    parser.add_argument("--replicates", type=int, default=replicates)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args(arguments)

    started = time.perf_counter()
    with progress_bars() as progress:
        trial = Trial(given.replicates, workers=given.workers, progress=progress)
        sections = [list(parts[name](trial)) for name in given.only or parts]
    print_figures(sections)
    print(time_taken(started))


def print_figures(sections: Sequence[Sequence[Figure]]) -> None:
    """Print the figures, and how many miss their targets."""
    print_table(
        ["setting", "figure", "measured", "MC error", "target", ""],
        (map(Figure.cells, figures) for figures in sections),
        ["measured", "MC error"],
    )
    missed = sum(not figure.met for figures in sections for figure in figures)
    print(f"\nTargets missed: {missed}.")
