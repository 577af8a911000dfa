"""The record of a run, and its log, figures and plots."""
