"""Measures a machine's drive and its model's parameters from a log of states and commands."""
