"""Analyse a region of 5,000 SNPs with two panels of 500 people, beside `mrwald demo`."""

from pathlib import Path

from benchmarks.measuring import HEADINGS, MRWALD, in_turns, print_table, verdict
from mrwald.demonstration import write_region

N_SNPS = 5000
ROUNDS = 3
ANALYSIS = (
    "run --cis --gene TARGET1 --annotation genes.gtf --exposure protein_eur.tsv "
    "--target-exposure protein_afr.tsv --outcome chd_afr.tsv "
    "--ld-panel exposure=EUR --ld-panel outcome=AFR --out result"
)


def run(work_folder: Path) -> None:
    """Print the time and memory of both commands, each of which also writes its report."""
    folder = work_folder / "region"
    write_region(folder, N_SNPS)
    commands = {"demo": [MRWALD, "demo", "--out", "demo"], "region": [MRWALD, *ANALYSIS.split()]}
    demo, region = in_turns(commands, ROUNDS, folder).values()
    targets = (
        verdict(region.seconds / demo.seconds, at_most=5),
        verdict(region.peak_mb / 1024, at_most=1),
    )
    print_table(
        ("Job", *HEADINGS, "Over the demo (target)", "GB (target)"),
        [("`mrwald demo`", *demo.cells, "", ""), (f"{N_SNPS:,} SNPs", *region.cells, *targets)],
    )
