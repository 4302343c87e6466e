"""How `cytopost read` scales: two jobs against one, and many pages against few.

Each run is the whole command, start-up included, on a folder of links that repeat the given
one-page images. Memory is the peak, over samples, of the process tree's summed proportional set
size, which counts a page that forked workers share once.

    python benchmarks/batch.py samples --speed-pages 300 --pages 1000 10000
"""

import argparse
import contextlib
import itertools
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import psutil

from cytopost.batch.results import load_results
from cytopost.intake import walk

SAMPLE_SECONDS = 0.5  # a sample costs the run some milliseconds


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    parent_megabytes: float


def proportional_size(process: psutil.Process) -> float:
    try:
        memory = process.memory_full_info()
    except psutil.Error:
        return 0.0
    return float(getattr(memory, "pss", memory.rss)) / 1e6


def measure(images: Sequence[Path], pages: int, jobs: int) -> Cost:
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = Path(scratch, "scans"), Path(scratch, "results.jsonl")
        folder.mkdir()
        for number, image in zip(range(pages), itertools.cycle(images)):
            (folder / f"{number:07}{image.suffix}").symlink_to(image)
        command = [sys.executable, "-m", "cytopost", "read", str(folder), "--out", str(out)]
        samples, ended = [(0.0, 0.0)], threading.Event()

        def sample(pid: int) -> None:
            with contextlib.suppress(psutil.Error):
                parent = psutil.Process(pid)
                while not ended.wait(SAMPLE_SECONDS):
                    sizes = [proportional_size(p) for p in (parent, *parent.children(True))]
                    samples.append((sum(sizes), sizes[0]))

        began = time.perf_counter()
        with subprocess.Popen([*command, f"--jobs={jobs}"], stderr=subprocess.PIPE) as run:
            threading.Thread(target=sample, args=[run.pid], daemon=True).start()
            said = run.communicate()[1].decode()
        seconds = time.perf_counter() - began
        ended.set()
        if run.returncode or sum(1 for _ in load_results(out)) != pages:
            sys.exit(f"the run did not give {pages} readings:\n{said}")
    return Cost(seconds, *map(max, zip(*samples, strict=True)))


def show(pages: int, jobs: int, cost: Cost) -> None:
    print(
        f"{pages:>7,}{jobs:>6}{cost.seconds:>10.1f}{1000 * cost.seconds / pages:>11.1f}"
        f"{cost.megabytes:>9.0f}{cost.parent_megabytes:>11.0f}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add = parser.add_argument
    add("folder", help="one-page images")
    add("--speed-pages", type=int, default=300, help="for one job against --jobs; 0 to leave out")
    add("--repeats", type=int, default=3, help="of that pair; the median is given")
    add("--pages", type=int, nargs="*", default=[1000, 10000], help="the sizes to compare")
    add("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    images = [Path(name).resolve() for name in walk([arguments.folder])]
    if not images:
        parser.error(f"{arguments.folder} holds no images")

    measure(images, len(images[:2]), 1)  # fills the caches
    print("  pages  jobs   seconds  ms a page  peak MB  parent MB")
    gains = []
    for _ in range(arguments.repeats if arguments.speed_pages else 0):
        seconds = []
        for jobs in 1, arguments.jobs:
            cost = measure(images, arguments.speed_pages, jobs)
            show(arguments.speed_pages, jobs, cost)
            seconds.append(cost.seconds)
        gains.append(seconds[0] / seconds[1])
    costs = []
    for pages in arguments.pages:
        costs.append(measure(images, pages, arguments.jobs))
        show(pages, arguments.jobs, costs[-1])

    if gains:
        spread = f"{min(gains):.2f} to {max(gains):.2f}"
        print(f"{arguments.jobs} jobs against 1: {statistics.median(gains):.2f}x ({spread})")
    if len(costs) > 1:
        few, many = costs[0], costs[-1]
        print(
            f"{arguments.pages[-1] / arguments.pages[0]:g}x the pages:"
            f" {many.seconds / few.seconds:.2f}x the time,"
            f" {many.megabytes - few.megabytes:+.0f} MB"
        )


if __name__ == "__main__":
    main()
