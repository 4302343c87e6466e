"""Joins the phases into a reader."""

from cytopost.pipeline.reader import Reader as Reader
from cytopost.pipeline.reader import read as read

__all__: list[str] = []
