"""Finite-element data, element tables, the skin and the readers."""
