"""Draws a PDF's form fields, which PDFium leaves out of a page's own rendering."""

import pypdfium2 as pdfium
from pypdfium2 import raw


def draw_fields(page: pdfium.PdfPage, bitmap: pdfium.PdfBitmap) -> None:
    """Scripts are not run. pypdfium2's own `init_forms` misses fields with no form catalogue."""
    if not raw.FPDFPage_GetAnnotCount(page):
        return
    callbacks = raw.FPDF_FORMFILLINFO(version=2)
    if not (form := raw.FPDFDOC_InitFormFillEnvironment(page.pdf, callbacks)):
        return
    try:
        raw.FORM_OnAfterLoadPage(page, form)
        raw.FPDF_FFLDraw(form, bitmap, page, 0, 0, bitmap.width, bitmap.height, 0, raw.FPDF_ANNOT)
        raw.FORM_OnBeforeClosePage(page, form)
    finally:
        raw.FPDFDOC_ExitFormFillEnvironment(form)
