"""Recomputes published tables through the public API. Run `python -m validation`."""
