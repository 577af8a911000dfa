"""Finds what a model file leaves out: the flat output and the operating point."""
