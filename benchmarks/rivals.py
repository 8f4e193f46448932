"""The genome-wide job as other packages do it, and the floor under them all.

    python rivals.py genal|pytwosamplemr THRESHOLD SELECTION EXPOSURE OUTCOME
    python rivals.py floor FILE...

The packages run in an environment of their own. Each prints its IVW estimate last.
"""

import sys

RESAMPLES = 1000
GENAL_COLUMNS = {
    "CHR": "chromosome",
    "POS": "base_pair_location",
    "SNP": "rsid",
    "EA": "effect_allele",
    "NEA": "other_allele",
    "BETA": "beta",
    "SE": "standard_error",
    "P": "p_value",
    "EAF": "effect_allele_frequency",
}


def instruments(threshold, selection, exposure, outcome):
    """Read with pandas as frugally as a careful user would: one file at a time."""
    import pandas as pd

    strengths = pd.read_csv(selection, sep="\t", usecols=["rsid", "p_value"])
    rsids = strengths.loc[strengths["p_value"] <= float(threshold), "rsid"]
    del strengths
    return [
        pd.read_csv(path, sep="\t").loc[lambda rows: rows["rsid"].isin(rsids)]
        for path in (exposure, outcome)
    ]


def genal(*job):
    from genal import Geno

    exposure, outcome = (
        Geno(rows, **{key: name for key, name in GENAL_COLUMNS.items() if name in rows})
        for rows in instruments(*job)
    )
    exposure.query_outcome(outcome, proxy=False)
    return exposure.MR(methods=["IVW", "Egger", "WM"], nboot=RESAMPLES, cpus=1)["b"].iloc[0]


def pytwosamplemr(*job):
    import pytwosamplemr as two

    names = {"rsid": "SNP", "standard_error": "se", "effect_allele_frequency": "eaf"}
    table = two.harmonise_data(*(rows.rename(columns=names) for rows in instruments(*job)))
    columns = ("beta.exposure", "se.exposure", "beta.outcome", "se.outcome")
    data = two.mr_input(*(table[name].to_numpy() for name in columns))
    two.mr_egger(data)
    two.mr_median(data, "weighted", iterations=RESAMPLES)
    return two.mr_ivw(data).estimate


def floor(*files):
    """Decompress the files all at once, on every core, and count the bytes of text."""
    from concurrent.futures import ThreadPoolExecutor

    from isal import igzip

    def size(path):
        with igzip.open(path) as file:
            return sum(map(len, iter(lambda: file.read(1 << 20), b"")))

    with ThreadPoolExecutor(len(files)) as threads:
        return sum(threads.map(size, files))


if __name__ == "__main__":
    job = {"genal": genal, "pytwosamplemr": pytwosamplemr, "floor": floor}[sys.argv[1]]
    print(job(*sys.argv[2:]))
