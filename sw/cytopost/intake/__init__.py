"""Decodes files and images to grey pages, as a viewer would show them."""

from cytopost.intake.decode import MAX_PAGES, MAX_PIXELS, Source, grey_pages, source_name

__all__ = ["MAX_PAGES", "MAX_PIXELS", "Source", "grey_pages", "source_name"]
