"""Find the lines of a text that may answer a query, by their bytes and without parsing any.

A line is dropped only on proof that the query does not want it. Whatever looks unusual is kept,
for a reader's parser to judge.
"""
