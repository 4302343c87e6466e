"""Scanned PDF, through PDFium, which is loaded only when a PDF is met."""

from typing import BinaryIO

from cytopost.intake.pages import Pages

__all__: list[str] = []


def pages(stream: BinaryIO) -> Pages:
    from cytopost.intake.pdf import files

    return files.pages(stream)
