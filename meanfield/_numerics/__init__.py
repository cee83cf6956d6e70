"""Numerical methods that know nothing of genes."""
