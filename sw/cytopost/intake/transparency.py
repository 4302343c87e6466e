"""Puts white paper behind a picture that has a transparent ground."""

import cv2
import numpy as np

from cytopost.types import Grey

MID_GREY = 128
ONE_COLOUR_SPREAD = 32  # grey levels
SHEET_SHARE = 0.5  # of the picture; ink covers less
SHEET_SOLIDITY = 0.9  # of its convex hull; writing has gaps
CLEAR_LIFT = 8  # grey levels between the core of the strokes and their rim


def on_paper(grey: Grey, alpha: Grey) -> Grey:
    """Overwrite `grey` with its look on white; light ink, which would vanish, is made dark."""
    if not _is_light_ink(grey, alpha):
        np.invert(grey, out=grey)
    cv2.multiply(grey, alpha, dst=grey, scale=1 / 255)
    return np.invert(grey, out=grey)


def _is_light_ink(grey: Grey, alpha: Grey) -> bool:
    shows = (alpha > alpha.max() // 2).view(np.uint8)
    area = np.count_nonzero(shows)
    darkest, lightest, _, _ = cv2.minMaxLoc(grey, shows)
    if not area or lightest < MID_GREY:
        return False
    if lightest - darkest < ONE_COLOUR_SPREAD:
        # Only alpha can hold writing, unless this is a blank sheet with clear corners.
        height, width = shows.shape
        middle = shows[height // 4 : height - height // 4, width // 4 : width - width // 4]
        return not (area > SHEET_SHARE * shows.size and middle.all())
    if area > SHEET_SHARE * shows.size or area > SHEET_SOLIDITY * _hull_area(shows):
        return False
    core = cv2.erode(shows, np.ones((3, 3), np.uint8))
    # Strokes cut out of a ground fade towards its colour at their rim.
    lift = cv2.mean(grey, core)[0] - cv2.mean(grey, shows - core)[0] if core.any() else 0
    return bool(lift > 0 if abs(lift) > CLEAR_LIFT else darkest >= MID_GREY)


def _hull_area(mask: Grey) -> float:
    outlines, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    return cv2.contourArea(cv2.convexHull(np.concatenate(outlines)))
