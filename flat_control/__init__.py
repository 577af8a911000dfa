"""Flatness-based tracking control of discrete-time systems."""
