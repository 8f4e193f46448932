"""Measure speed and memory, and print the tables of docs/benchmarks.md."""

import argparse
import subprocess
import sys
import venv
from pathlib import Path

from benchmarks import (
    clumping,
    converting,
    embedding,
    estimators,
    genome_wide,
    ld_scores,
    phenome,
    real_batch,
    region,
    screen,
    screen_at_scale,
)

PEERS = ("genal-python==1.7.0", "pytwosamplemr==0.1.0")
PARTS = {
    "genome-wide": lambda folder: genome_wide.against_rivals(folder, peers_python(folder)),
    "one-pass": genome_wide.against_release,
    "growth": genome_wide.growth,
    "ld-scores": ld_scores.speed,
    "convert": converting.run,
    "real-batch": real_batch.run,
    "phenome": phenome.run,
    "screen": lambda folder: screen.run(folder, peers_python(folder)),
    "screen-at-scale": screen_at_scale.killed_and_resumed,
    "proteins": screen_at_scale.proteins,
    "embedding": embedding.run,
    "clumping": clumping.run,
    "region": region.run,
    "estimators": lambda folder: estimators.run(peers_python(folder)),
    "start-up": lambda folder: genome_wide.start_up(),
}


def peers_python(folder: Path) -> Path:
    """Return the Python of the peers' own environment, which pip byte-compiles as it installs."""
    environment = folder / "peers"
    python, installed = environment / "bin" / "python", environment / "installed"
    if not installed.exists():
        venv.create(environment, with_pip=True, clear=True)
        subprocess.run(
            [python, "-m", "pip", "install", "-q", *PEERS], check=True, stdout=sys.stderr
        )
        installed.touch()
    return python


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS, help="run just this part")
    parser.add_argument(
        "--folder", type=Path, default=Path("benchmark-files"), help="where to keep the files"
    )
    arguments = parser.parse_args()
    for name in arguments.only or PARTS:
        print(f"## {name}\n", flush=True)
        PARTS[name](arguments.folder.resolve())


if __name__ == "__main__":
    main()
