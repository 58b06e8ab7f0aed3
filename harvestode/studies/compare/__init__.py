"""`compare`: several strategies on the same random futures."""
