"""How often the +4 is given, and given wrongly.

    python benchmarks/plus4.py FOLDER

The folder's labels.csv needs the columns file, zip and plus4.
"""

import argparse
from collections import Counter
from pathlib import Path

import cv2

import cytopost
from cytopost.support.tables import read_table


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    cv2.setNumThreads(1)
    counts = {True: Counter[str](), False: Counter[str]()}
    for _, row in read_table(folder / "labels.csv", ("file", "zip", "plus4")):
        reading = cytopost.read(folder / row["file"])
        if reading.plus4:
            outcome = "right" if reading.plus4 == row["plus4"] else "wrong"
        else:
            outcome = "ZIP alone" if reading.status == "accepted" else "rejected"
        counts[bool(row["plus4"])][outcome] += 1
    for written, count in counts.items():
        total = count.total()
        shares = ", ".join(f"{name} {n} ({n / total:.1%})" for name, n in count.most_common())
        print(f"{total} blocks {'with' if written else 'without'} a +4: {shares}")


if __name__ == "__main__":
    main()
