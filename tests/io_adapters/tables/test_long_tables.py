"""Tables whose rows belong to several traits, under a column of any name."""

import polars as pl
import pytest

import mrwald
from mrwald import InputError, Query, Source
from mrwald.reading.inputs import Input, of_gene
from tests.io_adapters.tables.test_unseen_headers import remedies
from tests.io_adapters.tables.writers import PLUGINS, Read

HEADER = "SNP EA OA beta se"


def rows(label, numbers, beta):
    return [f"{label} rs{number} A G {beta} 0.01" for number in numbers]


@pytest.mark.parametrize("labels", [("ONE", "TWO"), ("7", "8")])
@pytest.mark.parametrize("by_variant", [False, True])
def test_long_table__is_refused_by_its_values(read, labels, by_variant):
    lines = rows(labels[0], (1, 2), 0.1) + rows(labels[1], (1, 2), 0.2)
    lines = (f"what {HEADER}", *sorted(lines, key=lambda line: by_variant and line.split()[1]))
    with pytest.raises(InputError, match=rf"what holds several traits.*#{labels[0]}, #{labels[1]}"):
        read(*lines, query=Query(max_p=1e-50))
    assert read(*lines, trait=labels[1])["beta"] == [0.2, 0.2]
    assert read(*lines, columns={"trait_column": ""}).rows.height == 4


def test_long_table__of_cis_windows_is_refused_though_few_variants_repeat(read):
    lines = rows("A1BG", range(40), 0.1) + rows("APOE", range(39, 80), 0.2)
    with pytest.raises(InputError, match="#A1BG, #APOE, #LPA"):
        read(f"what {HEADER}", *lines, *rows("LPA", range(100, 140), 0.3))


@pytest.mark.parametrize(
    ("name", "labels"), [("Protein", ("IL6", "LPA")), ("what", ("SeqId_1_2", "SeqId_3_4"))]
)
def test_long_table__without_repeats_is_known_by_what_was_assayed(read, name, labels):
    with pytest.raises(InputError, match="holds several traits"):
        read(f"{name} {HEADER}", *rows(labels[0], (1, 2), 0.1), *rows(labels[1], (3, 4), 0.2))


@pytest.mark.parametrize("query", [None, Query(rsids=frozenset({"rs1", "rs2", "rs2001"}))])
@pytest.mark.parametrize(("name", "second"), [("what", range(50)), ("tissue", range(2000, 2050))])
def test_second_trait__deep_in_the_file_is_refused_with_a_remedy(read, query, name, second):
    lines = (f"kind {name} {HEADER}", *rows("x ONE", range(1200), 0.1), *rows("x TWO", second, 0.2))
    with pytest.raises(InputError, match="#ONE, #TWO") as refusal:
        read(*lines, query=query)
    picking, pooling = remedies(str(refusal.value))
    assert read(*lines, trait="TWO", columns=picking)["beta"] == [0.2] * 50
    assert read(*lines, columns=pooling).rows.height == 1250


def test_second_label__under_a_picked_trait_is_refused(read):
    cells = [(gene, tissue) for gene in ("G1", "G2") for tissue in ("liver", "lung")]
    lines = [line for n, c in enumerate(cells) for line in rows(" ".join(c), (1, 2), n + 1)]
    with pytest.raises(InputError, match=r"G1 are still several studies.*tissue: liver, lung"):
        read(f"gene tissue {HEADER}", *lines, trait="G1")


@pytest.mark.parametrize(
    "lines",
    [
        pytest.param(rows("FTO", (1, 2), 0.1) + rows("LPA", (3, 4), 0.2), id="nearest gene"),
        pytest.param(rows("FTO", (1, 2), 0.1) + rows("IRX3", (1, 2), 0.1), id="two genes near"),
        pytest.param(
            ["A rs1 A G 0.1 0.01", "B rs1 A T 0.2 0.01", "A rs2 A G 1 1", "B rs2 A C 2 1"],
            id="several alleles",
        ),
        pytest.param(
            [*rows("imputed", range(50), 0.1), *rows("typed", [49], 0.2), "imputed rs99 A G 1 1"],
            id="a stray repeat",
        ),
    ],
)
def test_annotation__does_not_make_a_long_table(read, lines):
    assert read(f"gene {HEADER}", *lines).rows.height == len(lines)


def test_gene__can_be_picked_where_no_variant_repeats(read):
    lines = [line for n in range(600) for line in rows(f"G{n}", (2 * n, 2 * n + 1), n)]
    for number in (3, 599):
        assert read(f"gene_id {HEADER}", *lines, trait=f"G{number}")["beta"] == [number] * 2


def test_harmonised_table__of_several_exposures_has_one_outcome(read):
    header = "exposure rsid beta_exposure se_exposure beta_outcome se_outcome"
    lines = (header, "EUR rs1 0.1 0.01 0.5 0.1", "EAS rs2 0.2 0.01 0.6 0.1")
    assert read(*lines, trait="outcome")["beta"] == [0.5, 0.6]
    assert read(*lines, trait="exposure:EAS")["beta"] == [0.2]


GENES = [(f"ENSG{number:011}.{number % 9}", f"GENE{number}") for number in range(100)]


@pytest.fixture
def genes(tmp_path):
    """A hundred genes with 40 rows each, so that the first rows show a quarter of them."""
    lines = [f"phenotype_id gene_symbol {HEADER}"]
    for number, names in enumerate(GENES):
        lines += rows(" ".join(names), range(40), number + 0.5)
    (path := tmp_path / "genes.txt").write_text("\n".join(lines))
    return path


def test_inspect__lists_the_traits_of_the_whole_table(genes):
    expected = tuple(name for name, _ in GENES)
    assert mrwald.inspect(genes).traits == expected
    assert mrwald.inspect(pl.read_csv(genes, separator=" ")).traits == expected


@pytest.mark.parametrize("number", [3, 93])
@pytest.mark.parametrize("name", ["ENSG{:011}", "ENSG{:011}.3", "ENSG{:011}.12", "GENE{}"])
def test_a_gene__is_picked_by_its_symbol_or_its_id_in_any_version(genes, name, number):
    found = Read(Source(genes, trait=name.format(number)), Query(rsids=frozenset({"rs7"})))
    assert found["beta"] == [number + 0.5]


def test_of_gene__picks_only_among_several_traits(genes):
    def picked(data, *names):
        return of_gene(Input("exposure", "x", Source(data)), names, PLUGINS).source.trait

    assert picked(genes, "GENE93", "ENSG00000000093") == "ENSG00000000093"
    assert picked(genes, "GENE93", "Coding") == "GENE93"
    assert picked(pl.read_csv(genes, separator=" ").head(40), "GENE93") is None
    with pytest.raises(InputError, match="none is named GENE100"):
        picked(genes, "GENE100")
