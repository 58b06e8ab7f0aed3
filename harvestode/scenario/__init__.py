"""Scenarios: reading, validating, overriding and writing them."""
