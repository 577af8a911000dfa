"""The tracking law as data: plain arithmetic that loads and runs without sympy."""
