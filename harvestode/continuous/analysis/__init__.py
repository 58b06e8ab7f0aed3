"""Equilibria, bifurcations, cycles and reference points. Numbers first, formulas after."""
