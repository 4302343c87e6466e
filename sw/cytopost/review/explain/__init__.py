"""The page that shows how a piece was read."""

from cytopost.review.explain.page import explanation as explanation

__all__: list[str] = []
