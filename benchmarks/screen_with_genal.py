"""The screen as a loop over genal, in the peers' environment: python screen_with_genal.py FOLDER

Each file is read once, before the clock starts. It prints the processor seconds of an analysis.
"""

import os
import sys
from pathlib import Path

import pandas as pd
from genal import Geno
from rivals import GENAL_COLUMNS


def studies(pattern):
    paths = sorted(Path(sys.argv[1]).glob(pattern))
    return [Geno(pd.read_csv(path, sep="\t"), **GENAL_COLUMNS) for path in paths]


if __name__ == "__main__":
    exposures, outcomes = studies("source_*.tsv"), studies("outcome_*.tsv")
    start = sum(os.times()[:4])
    for exposure in exposures:
        for outcome in outcomes:
            exposure.query_outcome(outcome, proxy=False)
            exposure.MR(methods=["IVW"], heterogeneity=True, cpus=1)
    print((sum(os.times()[:4]) - start) / (len(exposures) * len(outcomes)))
