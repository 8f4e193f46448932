"""Each target population's estimate, each SNP's influence on it, and the SNPs that they share."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Final

import numpy as np
import polars as pl

from mrwald.errors import EstimationError, InputError
from mrwald.estimation.arrays import in_canonical_order, summary_data
from mrwald.estimation.choice import choose_methods
from mrwald.model.columns import POOLED
from mrwald.model.findings import Estimate
from mrwald.model.summary_data import Floats, Sampling, SummaryData
from mrwald.output.tables import ResultTables
from mrwald.output.warnings import warnings_on
from mrwald.plugins.manager import PluginManager
from mrwald.plugins.method import declared_name

Record = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Population:
    """The analysis of one result that is compared.

    Attributes
    ----------
    record
        Its entry in the result's provenance.
    snps
        Its instruments, with `influence`: the estimate, less the estimate without the SNP.
    warnings
        The serious ones that its result has for it.
    """

    label: str
    record: Record
    unit: str | None
    method: str
    uses_target: bool
    estimate: Estimate
    snps: pl.DataFrame
    warnings: pl.DataFrame


def chosen_analysis(
    label: str, result: ResultTables, exposures: Collection[str], outcomes: Collection[str]
) -> Record:
    """Return the one analysis that the labels leave: the pooled one, if no exposure is named."""
    records = result.provenance["analyses"]
    if any(record.get("trait") for record in records):
        raise InputError(
            f"{label} is a multivariable result, which compare cannot take. Compare analyses of "
            "one trait."
        )
    for role, wanted in (("outcome", outcomes), ("exposure", exposures)):
        present = list(dict.fromkeys(record[role] for record in records))
        kept = [name for name in present if name in wanted or not wanted]
        if not wanted and role == "exposure" and POOLED in present:
            kept = [POOLED]
        if len(kept) != 1:
            raise InputError(
                f"compare takes one {role} from each result, and {label} has "
                f"{', '.join(present)}. Name exactly one of them with --{role}, which can be "
                "repeated where the results' labels differ."
            )
        records = [record for record in records if record[role] in kept]
    record: Record = records[0]
    if record["failure"]:
        raise InputError(f"{label} has no estimate to compare. {record['failure']}")
    return record


def population(
    label: str, result: ResultTables, record: Record, method: str | None, plugins: PluginManager
) -> Population:
    """Fit the analysis again, as its run did, since a result need not hold the influences."""
    labels = {role: record[role] for role in ("exposure", "outcome")}
    reported = result.estimates.filter(primary=True, **labels)["method"]
    if method is None and reported.is_empty():
        raise InputError(f"{label} has no estimate to compare: no method gave one.")
    name = method or reported[0]
    if getattr(plugins.estimators.get(name), "ld", False):
        raise InputError(
            f"{label}: {name} is for correlated SNPs, but compare needs independent ones. Run the "
            "analysis without --cis."
        )
    choice = choose_methods(
        plugins, {}, methods=name, diagnostics=[], seed=result.provenance["seed"]
    )
    if len(choice.estimators) != 1:
        raise InputError("compare takes one --method.")
    (estimator,) = choice.estimators
    saved = {entry["name"]: entry["options"] for entry in result.provenance["plugins"]}
    options = saved.get(name) or saved.get(declared_name(estimator), {})
    fit = partial(estimator, seed=choice.seed, **options)

    rows = result.instruments.filter(**labels)
    # A table of several analyses has empty columns for the studies of the others.
    snps = in_canonical_order(rows.drop(c.name for c in rows if _is_unused(c)))
    data = summary_data(snps, Sampling(**record.get("sampling", {})), estimator.columns)
    try:
        estimate = fit(data)
    except EstimationError as error:
        raise InputError(
            f"{label}: {name} has no estimate ({error}). Choose another --method."
        ) from error
    return Population(
        label=label,
        record=record,
        unit=result.provenance["settings"].get("unit"),
        method=name,
        uses_target="target_exposure" in estimator.roles,
        estimate=estimate,
        snps=snps.with_columns(influence=_influence(fit, data, estimate)),
        warnings=_serious_warnings(result, labels, name),
    )


def _serious_warnings(result: ResultTables, labels: Mapping[str, str], method: str) -> pl.DataFrame:
    """Return those on the method's row or, if the result has none, on the reported one."""
    rows = result.estimates.filter(**labels).sort(pl.col("method") != method, ~pl.col("primary"))
    return warnings_on(result.warnings, rows.row(0, named=True)).filter(severity="serious")


def _is_unused(column: pl.Series) -> bool:
    return column.name.startswith("beta_") and column.is_null().all()


def _influence(
    fit: Callable[[SummaryData], Estimate], data: SummaryData, whole: Estimate
) -> Floats:
    if "influence" in whole.per_snp:
        given = np.asarray(whole.per_snp["influence"], dtype=float)
        return np.where(np.isfinite(given), given, 0.0)
    influence = np.zeros(len(data))
    for snp in range(len(data)):
        with suppress(EstimationError):
            influence[snp] = whole.beta - fit(data.take(np.arange(len(data)) != snp)).beta
    return influence


LOCUS_BP: Final = 500_000


def identified(tables: Sequence[pl.DataFrame]) -> list[pl.DataFrame]:
    """Give each table a `snp` column: the rsID, or else the position, or else null.

    A SNP that has only a position takes the rsID that another table gives it there.
    """
    site = pl.concat_str("chromosome", "base_pair_location", separator=":")
    named = [table.select("rsid", site=site).drop_nulls() for table in tables]
    known = pl.concat(named).unique("site", keep="first", maintain_order=True)
    snp = pl.coalesce("rsid", site.replace(known["site"], known["rsid"]))
    return [table.with_columns(snp=snp) for table in tables]


def shared(first: pl.DataFrame, second: pl.DataFrame, column: str) -> pl.DataFrame:
    """Return a column's values in both tables, as `first` and `second`, for the SNPs in both."""
    one, other = (
        table.group_by("snp").agg(pl.col(column).sum().alias(name))
        for table, name in ((first, "first"), (second, "second"))
    )
    return one.join(other, on="snp").sort("snp")


def side_by_side(tables: Sequence[pl.DataFrame], column: str) -> Floats:
    """Return a row of a column's values for each table and a column a SNP: 0 where it is absent."""
    # A SNP that cannot be identified is its table's alone.
    keys = [
        table.select(pl.col("snp").fill_null(pl.format(f"{number} {{}}", pl.int_range(pl.len()))))
        for number, table in enumerate(tables)
    ]
    snps = pl.concat(keys)["snp"].rank("dense").to_numpy() - 1
    owners = np.repeat(np.arange(len(tables)), [table.height for table in tables])
    values = np.zeros((len(tables), snps.max() + 1))
    np.add.at(values, (owners, snps), np.concatenate([table[column] for table in tables]))
    return values


def rival_snps(first: pl.DataFrame, second: pl.DataFrame) -> list[tuple[str, str]]:
    """Return the pairs of nearby SNPs of which each table has only its own."""
    place = ["chromosome", "base_pair_location"]
    ours, theirs = (
        table.join(other, on="snp", how="anti")
        .select("snp", *place)
        .drop_nulls()
        .sort(*place, "snp")
        for table, other in ((first, second), (second, first))
    )
    nearest = ours.join_asof(
        theirs,
        on=place[1],
        by=place[0],
        strategy="nearest",
        tolerance=LOCUS_BP,
        check_sortedness=False,
    )
    return nearest.select("snp", "snp_right").drop_nulls().rows()
