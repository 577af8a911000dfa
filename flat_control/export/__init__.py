"""Writes a law as source code for another language."""
