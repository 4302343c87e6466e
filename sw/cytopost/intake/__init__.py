"""Decodes files and images to grey pages, as a viewer would show them."""

from cytopost.intake.decode import MAX_PAGES as MAX_PAGES
from cytopost.intake.decode import MAX_PIXELS as MAX_PIXELS
from cytopost.intake.decode import Document as Document
from cytopost.intake.decode import Source as Source
from cytopost.intake.decode import grey_pages as grey_pages
from cytopost.intake.decode import open_document as open_document
from cytopost.intake.decode import source_name as source_name
from cytopost.intake.folders import walk as walk

__all__: list[str] = []
