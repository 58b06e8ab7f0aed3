"""The Bayesian fit in which growth varies from year to year."""
