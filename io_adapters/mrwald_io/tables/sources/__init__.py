"""Where cells come from: delimited text, spreadsheets and frames."""
