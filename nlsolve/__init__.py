"""nlsolve: a nonlinear optimization solver for AMPL .nl files."""
