"""What joins studies that name their variants differently: chain files and an LD panel."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Final

import numpy as np
import polars as pl

from mrwald.harmonisation.alignment import rows_at
from mrwald.harmonisation.alleles import ALLELES
from mrwald.harmonisation.builds import PANEL
from mrwald.harmonisation.liftover import Liftover, lift
from mrwald.harmonisation.pairs import find_pairs, rsids_by_row
from mrwald.harmonisation.sites import SITE, has_positions, supplies
from mrwald.model.columns import VARIANT, VARIANT_SCHEMA
from mrwald.model.study import Query
from mrwald.reading.inputs import StudyRows

# Past this many variants, a look-up costs more than taking every row.
_MOST_KEYS: Final = 1_000_000


@dataclass(frozen=True)
class Bridge:
    """The chains at hand, and an LD panel's rows for the candidates that need them."""

    liftover: Liftover = field(default_factory=Liftover)
    panel: StudyRows | None = None

    def through(
        self, panels: Iterable[Callable[..., pl.DataFrame]], candidates: Iterable[StudyRows]
    ) -> "Bridge":
        """Add what LD panels know of the candidates that have only rsIDs or only positions.

        Each of `panels` finds one panel's variants by `rsids` and `sites`, and is called only if
        there are such candidates. The panel that knows most is used.
        """
        needy = [study for study in candidates if _lacks_an_identifier(study)]
        if not needy:
            return self
        names, sites = self._keys(needy)
        rsids = pl.Series("rsid", sorted(names), pl.String)
        rows = max((find(rsids=rsids, sites=sites) for find in panels), key=len, default=None)
        return self if rows is None else replace(self, panel=StudyRows(PANEL, rows.select(VARIANT)))

    def query(self, studies: Iterable[StudyRows]) -> Query:
        """Ask for these studies' variants by every name and position that they may have."""
        distinct = {id(study): study for study in (*studies, self.panel) if study}
        rsids, sites = self._keys(distinct.values())
        if max(len(rsids), len(sites)) > _MOST_KEYS:
            return Query()
        return Query(rsids=frozenset(rsids), positions=frozenset(sites.iter_rows()))

    def completed(self, study: StudyRows) -> tuple[StudyRows, list[StudyRows]]:
        """Return a study with the rsIDs that the panel gives it, and each source of its sites."""
        if self.panel is None or not _lacks_an_identifier(study):
            return study, [study]
        pairs = find_pairs(study, self.panel, liftover=self.liftover).pairs
        pairs = pairs.take(np.flatnonzero(pairs.fits))
        pairs = pairs.take(pairs.first_of_each())
        panel_row = np.full(study.rows.height, -1)
        panel_row[pairs.ours] = pairs.theirs
        known = rows_at(self.panel.rows, panel_row)
        if has_positions(study.rows):
            return replace(study, rows=study.rows.with_columns(known["rsid"])), [study]
        return study, [replace(self.panel, rows=known)]

    def _keys(self, studies: Iterable[StudyRows]) -> tuple[set[str], pl.DataFrame]:
        """Return the studies' rsIDs, and their sites on each build that a chain leads to."""
        nothing = pl.DataFrame(schema=VARIANT_SCHEMA)
        rsids, sites = set[str](), [nothing[SITE]]
        for study in studies:
            rsids.update(name for _, name in rsids_by_row(study.rows))
            variants = study.rows[[*SITE, *ALLELES]]
            # Whatever build it states, so that a wrong statement can be noticed.
            chains = self.liftover.routes(None, None) if has_positions(variants) else ()
            sites += [variants[SITE], *(lift(variants, chain)[SITE] for chain in chains)]
        return rsids, pl.concat(sites).drop_nulls().unique()


def _lacks_an_identifier(study: StudyRows) -> bool:
    return not study.rows.is_empty() and not (supplies(study, "rsid") and has_positions(study.rows))
