"""From a table to quotes: which contract each is, and in what units."""
