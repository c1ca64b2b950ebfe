"""Sparse matrices, KKT systems and subproblems."""
