"""Model files, read into sympy expressions."""
