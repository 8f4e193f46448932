"""LD reference panels in PLINK 1, PLINK 2, VCF and BCF files, whole or by chromosome."""
