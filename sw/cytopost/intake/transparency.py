"""Puts white paper behind a picture that has a transparent ground."""

import cv2
import numpy as np

from cytopost.records import Grey

MID_GREY = 128
ONE_COLOUR_SPREAD = 32  # grey levels
SHEET_SHARE = 0.5  # of the box around it; ink covers less
SHEET_CORE_SHARE = 0.95  # of what shows; strokes have more rim than this leaves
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
    _, _, width, height = cv2.boundingRect(shows)
    if area > SHEET_SHARE * width * height:
        return False
    core = cv2.erode(shows, np.ones((3, 3), np.uint8))
    core_area = np.count_nonzero(core)
    if core_area > SHEET_CORE_SHARE * area:  # a sheet that lies askew
        return False
    # Strokes cut out of a ground fade towards its colour at their rim.
    lift = cv2.mean(grey, core)[0] - cv2.mean(grey, shows - core)[0] if core_area else 0
    return bool(lift > 0 if abs(lift) > CLEAR_LIFT else darkest >= MID_GREY)
