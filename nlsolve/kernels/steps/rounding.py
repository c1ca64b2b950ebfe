"""How much of a computed number may be rounding error."""

EPSILON = 2.0**-52
ROUNDING = 10 * EPSILON
"""Of a value that a few operations give, such as a merit function from f and c."""
ACCUMULATED = 1e-13
"""Of the largest term of a model's row, which may be a sum of very many."""
TINY = 1e-290
"""Below this a number has lost digits to underflow, and counts as 0."""
