"""Generates the pages of docs/ that come from the code. Run it with `make docs`."""
