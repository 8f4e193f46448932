"""Run the default analysis on designs made of published GWAS, and count how it answers.

    python -m benchmarks.published_designs [--data ../shared/data] [--each]

The designs are those of designs/designs.tsv, and each ordered pair of twelve traits that were
studied in East Asians and in Europeans. They share data, so they are not independent trials. An
expected answer other than 1 is model-labelled from the literature, and is not certain.
"""

import argparse
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import polars as pl

import mrwald
from benchmarks.targets import Figure, print_figures
from mrwald.cli.terminal import print_table
from mrwald.reporting.answers import assumption_checks
from mrwald.reporting.scales import Limits, limits_of
from mrwald.reporting.views import views_of
from mrwald.simulation.selection import P_THRESHOLD, Z_THRESHOLD

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
REPORTED = "reported"
RIVALS = ("mr_wald", "ivw", "ivw@target")
FEWEST_SNPS = 3


class Design(NamedTuple):
    """An analysis, which takes the keywords of `mrwald.run`, and the answer that is expected."""

    name: str
    analyse: Callable[..., mrwald.Result]
    answer: str | None = None
    is_listed: bool = False


def listed_designs(data: Path) -> Iterator[Design]:
    table = pl.read_csv(data / "designs" / "designs.tsv", separator="\t", null_values="NA")
    for row in table.iter_rows(named=True):
        answer, files = row.pop("answer"), {role: data / path for role, path in row.items()}
        name = " ".join(path.name.partition(".")[0] for path in files.values())
        yield Design(name, partial(mrwald.run, **files), answer, is_listed=True)


def pairs_of_traits(data: Path) -> Iterator[Design]:
    """Yield each trait's effect on each other in Europeans, from its SNPs in East Asians."""
    path = data / "reference" / "multivariable" / "two_ancestries_12_traits.tsv"
    table = pl.read_csv(path, separator="\t")
    traits = [name.split("_")[1] for name in table.columns if name.startswith("beta_")][::2]
    for cause, effect in permutations(traits, 2):
        studies = {
            "exposure": f"{cause}_eas",
            "target_exposure": f"{cause}_eur",
            "outcome": f"{effect}_eur",
        }
        columns = {
            f"{measure}_{role}": f"{measure}_{study}"
            for role, study in studies.items()
            for measure in ("beta", "se")
        }
        snps = table.select("rsid", **columns).filter(
            pl.col("beta_exposure").abs() > Z_THRESHOLD * pl.col("se_exposure")
        )
        if snps.height >= FEWEST_SNPS:
            analyse = partial(
                mrwald.estimate, snps, selected_on="exposure", p_threshold=P_THRESHOLD
            )
            yield Design(" ".join(studies.values()), analyse)


def designs(data: Path) -> list[Design]:
    return [*listed_designs(data), *pairs_of_traits(data)]


def verdict(limits: Limits, answer: str) -> str:
    """Say whether 95% limits bear out the expected answer, contradict it, or do neither."""
    if answer in "+-":
        return {0: "unclear", int(f"{answer}1"): "right"}.get(limits.direction, "wrong")
    return "right" if any(low <= int(answer) <= high for low, high in limits.pieces) else "wrong"


class Tally:
    """Counts over the designs, for the estimate to report and for its rivals."""

    def __init__(self) -> None:
        self.designs = self.quiet = self.fragile = 0
        self.events: Counter[tuple[str, str]] = Counter()
        self.codes: Counter[tuple[str, str]] = Counter()

    def add(self, design: Design, result: mrwald.Result) -> list[str]:
        """Count one result, and return its cells in the table of designs."""
        (view,) = views_of(result)
        raised = set(result.warnings.filter(pl.col("severity") != "note")["code"])
        self.designs += 1
        self.quiet += not raised
        self.fragile += any(check.headline for check in assumption_checks(view))
        self.codes.update((code, "run") for code in raised)
        rows = {row["method"]: row for row in view.answers if row["method"] in RIVALS}
        cells = [design.name, design.answer or ""]
        for method, row in {REPORTED: view.primary, **rows}.items():
            limits = limits_of(row)
            codes = raised & set((row["warnings"] or "").split(","))
            events = ["answered", limits.is_set and "withheld", codes and "warned"]
            events.append(design.answer and verdict(limits, design.answer))
            self.events.update((event, method) for event in events if event)
            self.codes.update((code, method) for code in codes)
            if method == REPORTED:
                cells += [str(row["n_snps"]), f"{row['beta']:.3g}", limits.in_words()]
                cells.append(", ".join(sorted(codes)))
        return cells

    def show(self) -> None:
        methods = [REPORTED, *RIVALS]
        events = ("answered", "right", "unclear", "wrong", "withheld", "warned")
        rows = [[event, *(str(self.events[event, m]) for m in methods)] for event in events]
        print_table(["designs", *methods], [rows], methods)
        print()
        columns = ["run", *methods]
        codes = dict.fromkeys(code for (code, _), _ in self.codes.most_common())
        rows = [[code, *(str(self.codes[code, where]) for where in columns)] for code in codes]
        print_table(["warning", *columns], [rows], columns)
        print()
        setting, percent = f"{self.designs} designs", 100 / self.designs
        withheld, warned = (percent * self.events[e, REPORTED] for e in ("withheld", "warned"))
        figures = [
            Figure(setting, "% with the interval withheld", withheld, high=10),
            Figure(setting, "% with a warning on the reported estimate", warned, high=30),
            Figure(setting, "% with no warning at all", percent * self.quiet, low=50),
            Figure(setting, "% whose headline has a caveat", percent * self.fragile),
        ]
        print_figures([figures])


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--each", action="store_true", help="also print every design's answer")
    given = parser.parse_args(arguments)

    tally, plugins = Tally(), mrwald.PluginManager()
    rows = [tally.add(design, design.analyse(plugins=plugins)) for design in designs(given.data)]
    if given.each:
        header = ["design", "expected", "SNPs", "estimate", "95% limits", "warnings"]
        print_table(header, [rows], ["SNPs", "estimate"])
        print()
    tally.show()


if __name__ == "__main__":
    main()
