"""`mrwald.harmonise`: from GWAS files to the instruments, for estimators of your own."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.choice import Names
from mrwald.estimation.fits import unfitted
from mrwald.model.choices import Palindromes, SelectedOn
from mrwald.model.source import PathLike, PathsByLabel, Studies, StudyLike
from mrwald.output.folder import RECORD, to_tsv
from mrwald.output.tables import combine
from mrwald.output.tabulation import Tabulation
from mrwald.pipeline.designs import design_of
from mrwald.pipeline.exposures import read_studies
from mrwald.pipeline.instruments import choose_instruments
from mrwald.pipeline.outcomes import (
    require_instruments,
)
from mrwald.pipeline.protocol import protocol_for
from mrwald.plugins.manager import PluginManager
from mrwald.reading.inputs import Progress
from mrwald.settings.declarations import Settings, describes_settings, output_path, settings_among


@dataclass(frozen=True, eq=False)
class Harmonised:
    """The `instruments`, `exclusions` and `warnings` of a `Result`, with nothing estimated."""

    instruments: pl.DataFrame
    exclusions: pl.DataFrame
    warnings: pl.DataFrame


@describes_settings
def harmonise(
    *,
    exposure: Studies,
    outcome: Studies,
    target_exposure: Studies | None = None,
    select: StudyLike | None = None,
    source_outcome: Studies | None = None,
    snps: PathLike | Iterable[str] | None = None,
    p_threshold: float | None = None,
    region: Names = None,
    exclude_region: Names = None,
    exclude_snps: PathLike | Iterable[PathLike] | None = None,
    gene: Names = None,
    annotation: PathLike | None = None,
    flank_kb: float = Settings.flank_kb,
    ld_panel: PathsByLabel | None = None,
    clump_r2: float | None = None,
    clump_kb: float = Settings.clump_kb,
    no_clump: bool = False,
    selectors: Names = None,
    palindromes: Palindromes = "auto",
    chain: PathLike | Sequence[PathLike] | None = None,
    proxies: bool = False,
    proxy_r2: float = Settings.proxy_r2,
    multivariable: bool = False,
    cis: bool = False,
    selected_on: SelectedOn | None = None,
    options: Mapping[str, object] | None = None,
    out: PathLike | None = None,
    plugins: PluginManager | None = None,
    progress: Progress | None = None,
) -> Harmonised:
    """Choose and harmonise the instruments that `mrwald.run` would use, and stop there.

    `mrwald.estimate` takes the `instruments` table as it is, and so can any other estimator.

    Parameters
    ----------
    exposure, outcome, target_exposure, select, source_outcome, plugins, progress
        As for `mrwald.run`.
    out
        A `.tsv` file to save the instruments in, or a folder for `instruments.tsv` and
        `exclusions.tsv`.
    """
    protocol = protocol_for("harmonise", settings_among(locals()), plugins)
    destinations = _destinations(path) if (path := output_path(out)) else {}
    design, studies = design_of(
        protocol,
        exposure=exposure,
        outcome=outcome,
        target_exposure=target_exposure,
        select=select,
        source_outcome=source_outcome,
    )
    exposures, outcomes = read_studies(design, studies, protocol, progress)
    analyses = [choose_instruments(one, rows) for rows in outcomes for one in exposures]
    tabulation = Tabulation()
    tabulation.add(map(unfitted, analyses), protocol.notices)
    tables = combine([tabulation.tables()])
    require_instruments([analysis.failure for analysis in analyses], tables["warnings"])
    for name, destination in destinations.items():
        _save(tables[name], destination)
    return Harmonised(tables["instruments"], tables["exclusions"], tables["warnings"])


def _destinations(out: Path) -> dict[str, Path]:
    is_file = out.suffix.lower() in (".tsv", ".txt")
    if not is_file and out.suffix and not out.is_dir():
        raise InputError(f"{out}: the table is tab-separated text. Give a .tsv file, or a folder.")
    names = ("instruments", "exclusions")
    destinations = {names[0]: out} if is_file else {n: out / f"{n}.tsv" for n in names}
    for path in (path for path in destinations.values() if path.exists()):
        # Only an earlier table of ours may be replaced, and never part of a saved result.
        if (path.with_name(RECORD).exists() and path.stem in names) or not _is_ours(path):
            raise InputError(f"{path}: it exists, and would be overwritten. Choose another --out.")
    return destinations


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.readline(100).startswith(b"exposure\toutcome\trsid\t")


def _save(table: pl.DataFrame, path: Path) -> None:
    unfinished = path.with_name(f".{path.name}.unfinished")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished.write_text(
            to_tsv(table), encoding="utf-8", errors="backslashreplace", newline=""
        )
        unfinished.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Choose another --out."
        ) from error
