# Makes coloc_susie.tsv. Run by: python -m benchmarks.colocalisation --data FOLDER --rscript Rscript
# Each locus is a file of doubles: both sample sizes, both traits' z-scores, and both LD matrices.
suppressMessages(library(coloc))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- list()
seconds <- 0
for (path in sort(list.files(arguments[1], full.names = TRUE))) {
  values <- readBin(path, "double", file.size(path) / 8)
  size <- (sqrt(2 * length(values) - 3) - 1) / 2
  snps <- as.character(seq_len(size) - 1)
  trait <- function(k) {
    ld <- values[2 + 2 * size + (k - 1) * size^2 + seq_len(size^2)]
    list(
      beta = values[2 + (k - 1) * size + seq_len(size)], varbeta = rep(1, size), snp = snps,
      N = values[k], type = "quant", sdY = 1, LD = matrix(ld, size, dimnames = list(snps, snps))
    )
  }
  traits <- lapply(1:2, trait)
  spent <- system.time(suppressWarnings(suppressMessages({
    fits <- lapply(traits, runsusie)
    pairs <- as.data.frame(coloc.susie(fits[[1]], fits[[2]])$summary)
  })))
  seconds <- seconds + spent[["user.self"]] + spent[["sys.self"]]
  sets <- function(k, effects) fits[[k]]$sets$cs[paste0("L", effects)]
  rows[[path]] <- data.frame(
    locus = basename(path),
    exposure_first = sapply(sets(1, pairs$idx1), min) - 1, exposure_snps = lengths(sets(1, pairs$idx1)),
    outcome_first = sapply(sets(2, pairs$idx2), min) - 1, outcome_snps = lengths(sets(2, pairs$idx2)),
    h3 = round(pairs$PP.H3.abf, 5), h4 = round(pairs$PP.H4.abf, 5)
  )
}
versions <- sprintf("# coloc %s, susieR %s", packageVersion("coloc"), packageVersion("susieR"))
table <- capture.output(write.table(do.call(rbind, rows), sep = "\t", quote = FALSE, row.names = FALSE))
writeLines(c(versions, table), arguments[2])
cat(seconds)
