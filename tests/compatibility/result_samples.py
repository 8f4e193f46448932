"""Store a result and a batch's state in today's format, for later releases to open.

Run it once for each new format, before the release: python -m tests.compatibility.result_samples
"""

import json
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import polars as pl

import mrwald
from mrwald.batching.state import STATE_VERSION, Entry, State
from mrwald.output.record import FORMAT_VERSION
from tests import made_up

HERE = Path(__file__).parent
PLAN = {
    "exposure": {"=A": "exposure.tsv", "B": "other.tsv"},
    "target_exposure": "target_exposure.tsv",
    "outcome": {"file": "outcome.tsv", "effect_scale": "log_odds"},
    "methods": ["mr_wald_iv", "ivw"],
    "diagnostics": ["cochran_q"],
}


def write_batch(folder):
    studies = made_up.studies(8)
    studies["other"] = studies["exposure"].with_columns(pl.col("beta") * 0.9 + 0.002)
    studies["outcome"] = studies["outcome"].slice(1)
    for name, study in studies.items():
        made_up.written(study, folder / f"{name}.tsv")
    with chdir(folder):
        mrwald.batch(PLAN, out="out", workers=1)


def store(folder):
    def anywhere(text):
        return text.replace(str(folder), "/data")

    result, stored = HERE / f"result_{FORMAT_VERSION}", State(HERE / f"state_{STATE_VERSION}")
    for sample in (result, stored.folder):
        shutil.rmtree(sample, ignore_errors=True)
        sample.mkdir()
    for file in (*folder.glob("out/*.tsv"), folder / "out" / "run.json"):
        (result / file.name).write_text(anywhere(file.read_text("utf-8")), "utf-8")
    state = State(folder / "out" / "state")
    for entry in map(state.load, state.keys("")):
        name = {None: "part", "outcome": "rows"}.get(entry.about.get("label"))
        if name:
            about = json.loads(anywhere(json.dumps(entry.about)))
            stored.save(name, Entry(entry.tables, about))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        write_batch(work := Path(temporary).resolve())
        store(work)
