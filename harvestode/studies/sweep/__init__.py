"""`sweep`: one run for each of many sets of values."""
