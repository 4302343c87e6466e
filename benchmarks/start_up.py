"""The processor time of a new `cytopost read` on one block, with its worker and its exit.

The commands take turns, so that a busy machine slows them alike.
"""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

BLOCK = Path(__file__).parents[1] / "samples" / "plain.png"
LIBRARIES = "import cv2, numpy, onnxruntime, PIL.Image, rapidfuzz"


def seconds(command: list[str], environment: dict[str, str]) -> float:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = spent()
    subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
    return spent() - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=9)
    parser.add_argument("peers", nargs="*", metavar="PYTHON", help="one with another release")
    arguments = parser.parse_args()
    read = ["-m", "cytopost", "read", str(BLOCK)]
    commands = {python: [python, *read] for python in (sys.executable, *arguments.peers)}
    commands["the libraries alone"] = [sys.executable, "-c", LIBRARIES]
    with tempfile.TemporaryDirectory() as bytecode:
        # An installed copy has its bytecode. The first round writes it, and is not counted.
        environment = os.environ | {
            "PYTHONPYCACHEPREFIX": bytecode,
            "PYTHONDONTWRITEBYTECODE": "",
            "OPENBLAS_NUM_THREADS": "1",
            "ORT_DISABLE_TELEMETRY": "1",
        }
        rounds = [
            [seconds(command, environment) for command in commands.values()]
            for _ in range(1 + arguments.runs)
        ]
    for name, times in zip(commands, zip(*rounds[1:], strict=True), strict=True):
        print(f"median {statistics.median(times):.2f} s, best {min(times):.2f} s  {name}")


if __name__ == "__main__":
    main()
