"""Where the paper is, and how light."""

import cv2
import numpy as np

from cytopost.types import Grey, Mask


def local_median(image: Grey, side: int) -> Grey:
    """Of a square with an odd `side` around each pixel."""
    # Mirrored, since a repeated border would make paper of a dark edge.
    reach = side // 2
    medians = cv2.medianBlur(np.pad(image, reach, "symmetric"), side)
    return np.asarray(medians[reach:-reach, reach:-reach], np.uint8)


def hull_of(marks: Mask) -> Mask:
    """The convex hull of a mask that is not empty."""
    hull = cv2.convexHull(cv2.findNonZero(marks.view(np.uint8)))
    return np.asarray(cv2.fillConvexPoly(np.zeros(marks.shape, np.uint8), hull, (1,)) > 0)
