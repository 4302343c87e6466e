"""Cytopost: a programmable morphology array, and a ZIP code reader built on it."""
