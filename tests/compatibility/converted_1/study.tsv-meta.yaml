version: 1
converted_from: version_1.parquet
genome_assembly: GRCh38
effect_scale: linear
columns:
  rsid: ID, else INFO/RSID, else FORMAT/ID
  chromosome: CHROM
  base_pair_location: POS
  effect_allele: ALT
  other_allele: REF
  beta: FORMAT/ES
  standard_error: FORMAT/SE
  effect_allele_frequency: FORMAT/AF
  neg_log_10_p_value: FORMAT/LP
  n: FORMAT/SS
warnings:
- code: unparseable_values
  message: 'When version_1.parquet was converted: When made_up.vcf was converted:
    Among the rows read, values that are not valid numbers count as missing: 1 of
    ES (such as ''x''). Check how the file was written.'
