"""Stage 2, harmonise: match variants across studies and give them one effect allele."""
