"""Tells a file's format from its first bytes."""

import re

HEAD_BYTES = 1024
READABLE = "PNG, JPEG, TIFF, PDF, HEIC, AVIF, WebP, JPEG 2000, BMP, GIF or PNM"

_SIGNATURES = {
    "PNG": rb"\x89PNG",
    "JPEG": rb"\xff\xd8\xff",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "BMP": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "PNM": rb"P[1-6](\s|#[^\r\n]*[\r\n])+(\d|#[^\r\n]*\Z|\Z)",
    "WebP": rb"RIFF.{4}WEBP",
    "GIF": rb"GIF8[79]a",
    "JPEG 2000": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    "AVIF": rb".{4}ftyp(m[is]f1(.{4}){1,6})?avi[fs]",
    "HEIC": rb".{4}ftyp(hei[cxms]|hev[cx]|m[is]f1)",
    "JPEG XL": rb"\0\0\0\x0cJXL |\xff\x0a",
    "JPEG XR": rb"II\xbc\x01",
    "JBIG2": rb"\x97JB2\r\n",
    "PAM": rb"P7\n(#|WIDTH|HEIGHT|DEPTH)",
    "DCX": rb"\xb1\x68\xde\x3a",
    "Photoshop's PSD": rb"8BPS\0",
    "DjVu": rb"AT&TFORM",
    # Mail gateways put lines before a PDF's header, and viewers allow it.
    "PDF": rb"(.*[\r\n]|\xef\xbb\xbf)?\s*%PDF-\d",
}
_STARTS = b"\x89PNG \xff\xd8 II MM BM P RIFF GIF87 GIF89 %PDF- \0\0\0\x0cjP".split(b" ")


def format_of(head: bytes) -> str | None:
    """The format of the file that starts with `head`, if it is a kind of picture."""
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, head, re.S)), None)


def starts_a_signature(data: bytes) -> bool:
    """Whether `data`, a whole file, ends before its format can be told."""
    return any(start.startswith(data) for start in _STARTS) or bool(
        re.fullmatch(
            rb"(II[*+]|MM\0|P[1-6]|BM.{0,15}|\0\0?\0?|\0\0\0.(f|ft|fty|ftyp.{0,3})?|RIFF.{0,7})",
            data,
            re.S,
        )
    )
