"""Reading and writing AMPL files: the only code that knows AMPL."""
