"""Joins the phases into a reader."""

from cytopost.pipeline.reader import Reader as Reader
from cytopost.pipeline.sources import read as read
from cytopost.pipeline.sources import read_pages as read_pages

__all__: list[str] = []
