"""The cpu device beside OpenCV, DIPlib and scikit-image: 2048x1024, one core, one run."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import cv2
import diplib
import numpy as np
from numpy.typing import NDArray
from skimage.morphology import skeletonize, thin

from cytopost import morphology

HEIGHT, WIDTH = 1024, 2048
SECONDS_EACH = 1.5


def milliseconds(job: Callable[[], object]) -> float:
    """The median time, of as many runs as fit; a slow job runs once."""
    times: list[float] = []
    while sum(times) < SECONDS_EACH:
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return 1000 * statistics.median(times)


def compare(title: str, ours: Callable[[], object], peers: dict[str, Callable[[], object]]) -> None:
    """One table row for each peer."""
    own, result = milliseconds(ours), np.asarray(ours())
    for name, job in peers.items():
        theirs = milliseconds(job)
        same = "yes" if np.array_equal(np.asarray(job()), result) else "no"
        print(f"| {title} | {own:.2f} | {name} | {theirs:.2f} | {theirs / own:.1f}x | {same} |")


def writing() -> NDArray[np.bool_]:
    """Lines of script, with strokes like those at the reader's working scale."""
    page = np.zeros((HEIGHT, WIDTH), np.uint8)
    for y in range(60, HEIGHT, 70):
        text = f"{y * 7919} Winston Salem NC 27102-{y} " * 3
        cv2.putText(page, text, (5, y), cv2.FONT_HERSHEY_SCRIPT_SIMPLEX, 2, (255,), 2)
    return morphology.dilation(page > 127)


def thinning(title: str, mask: NDArray[Any]) -> None:
    """DIPlib's skeleton and `skeletonize` are other algorithms, so their pixels differ."""
    peers: dict[str, Callable[[], object]] = {
        "DIPlib `EuclideanSkeleton`": lambda: diplib.EuclideanSkeleton(mask),
        "scikit-image `skeletonize`": lambda: skeletonize(mask),
        "scikit-image `thin`": lambda: thin(mask),
    }
    compare(title, lambda: morphology.thin(mask), peers)


def main() -> None:
    """Print a Markdown table."""
    cv2.setNumThreads(1)
    diplib.SetNumberOfThreads(1)
    grey = np.random.default_rng(0).integers(256, size=(HEIGHT, WIDTH), dtype=np.uint8)
    disk, square = morphology.disk(20), morphology.rectangle(3, 3)
    print("| Job | `cpu`, ms | Peer | Peer, ms | Speed-up | Same pixels |\n" + "|---" * 6 + "|")
    compare(
        "3x3 erosion",
        lambda: morphology.erosion(grey, square),
        {"OpenCV": lambda: cv2.erode(grey, square.astype(np.uint8))},
    )
    compare(
        "Closing, exact disk of radius 20",
        lambda: morphology.closing(grey, disk),
        {"OpenCV": lambda: cv2.morphologyEx(grey, cv2.MORPH_CLOSE, disk.astype(np.uint8))},
    )
    thinning("`thin`, writing", writing())
    thinning("`thin`, blobs", cv2.GaussianBlur(grey.astype(np.float32), (0, 0), 6) > 127.5)


if __name__ == "__main__":
    main()
