"""Formulas: parsing them safely, finding their switches, and evaluating them."""
