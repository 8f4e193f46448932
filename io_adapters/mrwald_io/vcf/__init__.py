"""The GWAS-VCF reader: versions 1.0 and 1.2, as text in any compression or as BCF."""

from mrwald import Reader, hookimpl
from mrwald_io.vcf.reader import gwas_vcf


@hookimpl
def mrwald_readers() -> list[Reader]:
    return [gwas_vcf]
