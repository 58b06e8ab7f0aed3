"""`optimize --max-risk`: the most catch at a given chance of collapse."""
