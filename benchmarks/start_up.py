"""How long the commands on tables take on a tiny table, which is nearly all start-up.

    python benchmarks/start_up.py [--repeats 5]

It gives the median processor time of a fresh process, and exits with 1 if any is over 0.7 s.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

MOST_SECONDS = 0.7

TABLES = {
    "lengths.txt": "cycles,length_um,stress_range_mpa\n1000,20,300\n2000,45,300\n3000,110,300\n4000,400,300\n",
    "tests.csv": "stress_amplitude_mpa,cycles\n400,61000\n360,150000\n330,340000\n310,520000\n",
    "runouts.csv": "stress_amplitude_mpa,cycles\n400,61000\n360,150000\n330,340000\n310,520000\n280,>1e7\n",
}
COMMANDS = (
    "rates lengths.txt --grain-um 25",
    "sn tests.csv",
    "sn runouts.csv",
    "predict aa1050a --stress-range 180",
    "damage miner --curve 900,-0.11 --amplitude-blocks 250:3000,200:60000",
)


def seconds(command: str, folder: str) -> float:
    """Processor time, which other programs disturb less than the clock. On Windows it is the clock."""
    before, start = os.times(), perf_counter()
    subprocess.run([sys.executable, "-m", "replica", *command.split()], cwd=folder, check=True, capture_output=True)
    after = os.times()
    used = after.children_user + after.children_system - before.children_user - before.children_system
    return used or perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    with tempfile.TemporaryDirectory() as folder:
        for name, text in TABLES.items():
            (Path(folder) / name).write_text(text, "utf-8")
        times = {command: median(seconds(command, folder) for _ in range(repeats)) for command in COMMANDS}
    for command, time in times.items():
        print(f"{time:5.2f} s  replica {command}")
    sys.exit(max(times.values()) > MOST_SECONDS)


if __name__ == "__main__":
    main()
