"""Joins the phases into a reader."""

from cytopost.pipeline.reader import read, read_pages

__all__ = ["read", "read_pages"]
