"""What a table's columns mean, and how the standard ones follow from them."""
