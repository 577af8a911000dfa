"""Explains a derivation the way the paper explains its examples."""
