"""Closed forms, each checked against a numeric search, and proofs of claims."""
