"""Each target population's estimate, each SNP's influence on it, and the loci that they share."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mrwald.errors import EstimationError, InputError
from mrwald.estimation.arrays import in_canonical_order, summary_data
from mrwald.estimation.choice import choose_methods
from mrwald.model.findings import Estimate
from mrwald.model.summary_data import Floats, Sampling, SummaryData
from mrwald.plugins.manager import PluginManager
from mrwald.plugins.method import declared_name

Record = Mapping[str, Any]
Places = NDArray[np.intp]

LOCUS_BP: Final = 500_000


@dataclass(frozen=True, kw_only=True)
class Population:
    """One population's analysis of an exposure and an outcome.

    Attributes
    ----------
    estimate
        The row of its estimate.
    record
        Its entry in the result's provenance.
    run
        That provenance.
    instruments
        It is empty where a screen did not keep them.
    """

    label: str
    estimate: Record
    record: Record
    run: Record
    instruments: pl.DataFrame
    plugins: PluginManager

    @cached_property
    def snps(self) -> pl.DataFrame:
        return own_columns(self.instruments)

    @property
    def is_region(self) -> bool:
        """Whether its SNPs are those of one region, and so not independent of each other."""
        if self.instruments.is_empty():
            return bool(setting_of("cis", self.record, self.run))
        return "cis" in self.snps and bool(self.snps["cis"].cast(pl.Boolean).any())

    def influence(self) -> Floats:
        """Return the estimate, less the estimate without each SNP, in any unit."""
        method = self.estimate["method"]
        if (saved := self.snps.get_column(f"{method}_influence", default=None)) is not None:
            return np.asarray(saved.fill_null(0), dtype=float)
        try:
            fit, data = estimator_of(method, self.snps, self.record, self.run, self.plugins)
            whole = fit(data)
        except (InputError, EstimationError):  # Its plugin is no longer installed, or has changed.
            return np.zeros(self.snps.height)
        if "influence" in whole.per_snp:
            given = np.asarray(whole.per_snp["influence"], dtype=float)
            return np.where(np.isfinite(given), given, 0.0)
        influence = np.zeros(len(data))
        for snp in range(len(data)):
            with suppress(EstimationError):
                influence[snp] = whole.beta - fit(data.take(np.arange(len(data)) != snp)).beta
        return influence


def own_columns(instruments: pl.DataFrame) -> pl.DataFrame:
    """Return one analysis's SNPs in the order of its fit, without the columns of the others."""
    if instruments.is_empty():
        return instruments
    names = (
        name for name in instruments.columns if name.startswith("beta_") or "influence" in name
    )
    unused = [name for name in names if instruments[name].null_count() == instruments.height]
    return in_canonical_order(instruments.drop(unused))


def setting_of(name: str, record: Record, run: Record) -> Any:
    """Return a setting as it was for one analysis, whose group may have its own."""
    return run.get("groups", {}).get(record.get("group"), {}).get(name, run["settings"].get(name))


def estimator_of(
    name: str, snps: pl.DataFrame, record: Record, run: Record, plugins: PluginManager
) -> tuple[Callable[[SummaryData], Estimate], SummaryData]:
    """Return an estimator with the options of a run, and an analysis's arrays for it."""
    choice = choose_methods(plugins, {}, methods=name, diagnostics=[], seed=run["seed"])
    if len(choice.estimators) != 1:
        raise InputError("compare takes one --method.")
    (estimator,) = choice.estimators
    given = setting_of("options", record, run) or {}
    options = {**given.get(declared_name(estimator), {}), **given.get(name, {})}
    data = summary_data(snps, Sampling(**record.get("sampling", {})), estimator.columns)
    return partial(estimator, seed=choice.seed, **options), data


class Matching:
    """Which SNPs of several populations are the same, and which are of the same locus.

    Attributes
    ----------
    names
        For each population, each SNP's rsID, or else its position, or else None. One that has only
        a position takes the rsID that another population gives it there.
    loci
        Likewise, the number of each SNP's locus. Populations whose SNPs were chosen in different
        studies often have different leads for a locus, which still share its pleiotropy.
    rivals
        The pairs of different SNPs that were taken for one locus.
    """

    def __init__(self, populations: Sequence[Population]) -> None:
        columns = ("rsid", "chromosome", "base_pair_location")
        tables = [one.snps.select(columns).rows() if one.snps.height else [] for one in populations]
        rsids = {(c, p): rsid for rows in tables for rsid, c, p in rows if rsid and c and p}
        self.names: list[list[str | None]] = [
            [rsid or (rsids.get((c, p), f"{c}:{p}") if c and p else None) for rsid, c, p in rows]
            for rows in tables
        ]
        self.rivals: list[tuple[str, str]] = []
        self.n_loci = 0
        self._numbers: dict[str | None, int] = {}
        self._leads: dict[str, list[tuple[int, str]]] = {}
        # By their labels, so that the order of the populations does not matter.
        order = sorted(range(len(tables)), key=lambda at: populations[at].label)
        loci = {at: self._loci(self.names[at], [row[1:] for row in tables[at]]) for at in order}
        self.loci = [loci[at] for at in range(len(tables))]

    def shared(self, first: int, second: int) -> tuple[Places, Places]:
        """Return the rows, in each of two populations, of the SNPs that both have."""
        theirs = {name: row for row, name in enumerate(self.names[second]) if name}
        rows = [(row, theirs[name]) for row, name in enumerate(self.names[first]) if name in theirs]
        ours, others = np.array(rows, dtype=np.intp).reshape(-1, 2).T
        return ours, others

    def _loci(self, names: Sequence[str | None], sites: Sequence[tuple[Any, ...]]) -> Places:
        taken = {self._numbers[name] for name in names if name in self._numbers}
        loci = []
        for name, (chromosome, position) in zip(names, sites, strict=True):
            if (locus := self._numbers.get(name)) is None:
                leads = self._leads.setdefault(chromosome, []) if chromosome and position else []
                near = [
                    (distance, lead)
                    for place, lead in leads
                    if (distance := abs(place - position)) <= LOCUS_BP
                    and self._numbers[lead] not in taken
                ]
                if near:
                    locus = self._numbers[lead := min(near)[1]]
                    self.rivals.append((lead, str(name)))
                else:
                    locus, self.n_loci = self.n_loci, self.n_loci + 1
                    leads.append((position, str(name)))
                taken.add(locus)
                self._numbers |= {name: locus} if name else {}
            loci.append(locus)
        return np.array(loci, dtype=np.intp)
