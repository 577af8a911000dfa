"""A module for each kind of machine. Whatever differs between kinds is asked of these."""
