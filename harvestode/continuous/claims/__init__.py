"""`check`: claims and candidate solutions, proved or refuted."""
