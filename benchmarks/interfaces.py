"""How long the analyses of a small and a large table take by command, in Python and in the app.

python benchmarks/interfaces.py

The tables are simulated: two groups of specimens with load steps, of which a sixth are still running. The times of
Python leave out its imports. The app's run from choosing the file to the results, and need Chromium and Playwright.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from effects import stepped_cracks
from playwright.sync_api import sync_playwright
from review_page import QUIET

import replica

SPECIMENS = (12, 300)
REPLICA = (sys.executable, "-m", "replica")
FEATURES: dict[str, Callable[[Path, Path], object]] = {
    "inspect": lambda table, _: replica.inspect_table(table),
    "fit": lambda table, out: replica.fit(table, out=out),
    "forecast": lambda table, _: replica.forecast(table),
    "run": replica.run,
}


def write_table(path: Path, specimens: int) -> Path:
    table = stepped_cracks(np.random.default_rng(specimens), specimens // 2, specimens // 2)
    number = table["specimen"].str[1:].astype(int)
    table["group"] = np.where(number % 4 < 2, "polished", "peened")
    table["cycles"] *= np.where(table["group"] == "peened", 2, 1)
    running = number % 6 == 5
    table["cycles_to_failure"] = table.groupby("specimen")["cycles"].transform("max").mask(running)
    table[~running | (table.groupby("specimen").cumcount() < 10)].to_csv(path, index=False)
    return path


def seconds(act: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    act(*arguments)
    return time.perf_counter() - start


def by_command(feature: str, table: Path, out: Path) -> None:
    options = ["--out", str(out)] if feature in ("fit", "run") else []
    subprocess.run([*REPLICA, feature, table, *options], check=True, capture_output=True)


def in_the_app(table: Path, home: Path) -> float:
    home.mkdir()
    apart = os.environ | {"HOME": str(home)}  # so that the study does not join the user's own
    with subprocess.Popen([*REPLICA, "app", "--no-browser"], stdout=subprocess.PIPE, text=True, env=apart) as server:
        try:
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET.split())
                page = browser.new_page()
                page.goto(server.stdout.readline().strip())
                page.locator("input[type=file]").set_input_files(table)
                return seconds(lambda: page.locator("#results h2").first.wait_for(timeout=300_000))
        finally:
            server.terminate()


def main() -> None:
    warnings.simplefilter("ignore", replica.ReplicaWarning)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        root = Path(scratch)
        replica.run(write_table(root / "imports.csv", 8), root / "imports")
        for specimens in SPECIMENS:
            table = write_table(root / f"{specimens}.csv", specimens)
            for name, call in FEATURES.items():
                command = seconds(by_command, name, table, root / f"command-{name}-{specimens}")
                python = seconds(call, table, root / f"python-{name}-{specimens}")
                print(f"{name}, {specimens} specimens: command {command:.1f} s, Python {python:.1f} s", flush=True)
            print(f"the app, {specimens} specimens: {in_the_app(table, root / f'home-{specimens}'):.1f} s", flush=True)


if __name__ == "__main__":
    main()
