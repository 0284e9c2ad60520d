"""Processor time and peak memory of commands on tables at the stated limits. It needs Linux or macOS.

python benchmarks/table_sizes.py
"""

import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from openpyxl import Workbook

COMPACT = ("--geometry", "compact", "--width-mm", "50", "--thickness-mm", "10")


def write_log(path, rows=1_000_000):
    """A compact specimen under da/dN = 1e-11 ΔK³, simulated as a machine logs it, with 2 µm of noise."""
    rng, a = np.random.default_rng(0), np.linspace(12, 32, 4000)
    x = a / 50
    shape = (2 + x) / (1 - x) ** 1.5 * (0.886 + 4.64 * x - 13.32 * x**2 + 14.72 * x**3 - 5.6 * x**4)
    reached = np.cumsum(np.gradient(a) / 1e3 / (1e-11 * (2.7e-3 / (0.01 * 0.05**0.5) * shape) ** 3))
    cycles = np.linspace(reached[0], reached[-1], rows).round()
    log = {
        "Time (s)": (cycles / 20).round(2),
        "Cycles": cycles.astype(int),
        "Crack length (mm)": (np.interp(cycles, reached, a) + rng.normal(0, 0.002, rows)).round(4),
        "Max force (kN)": rng.normal(3, 0.003, rows).round(4),
        "Min force (kN)": rng.normal(0.3, 0.003, rows).round(4),
        "Temperature (°C)": rng.normal(22, 0.2, rows).round(1),
    }
    pd.DataFrame(log).to_csv(path, index=False)


def write_wide(path):
    cycles = np.arange(1, 11) * 1000
    pd.DataFrame({"Cycles": cycles} | {f"S{n} (µm)": cycles / 50 + n for n in range(4999)}).to_csv(path, index=False)


def write_formatted(path):
    """Ten readings, and below them a million rows that hold only a format."""
    book, plain = Workbook(), path.with_name("plain.xlsx")
    for row in [("Cycles", "a (µm)"), *((1000 * n, 20 * n) for n in range(1, 11))]:
        book.active.append(row)
    book.save(plain)
    empty = "".join(f'<row r="{n}"><c r="A{n}" s="0"/><c r="B{n}" s="0"/></row>' for n in range(12, 1_000_012))
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as copy:
        for part in source.namelist():
            copy.writestr(part, source.read(part).replace(b"</sheetData>", f"{empty}</sheetData>".encode()))


def report(title, *arguments):
    child = subprocess.Popen([sys.executable, "-m", "replica", *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(child.pid, 0)
    peak_gb = used.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    print(f"{title}: {'failed' if status else f'{used.ru_utime + used.ru_stime:.1f} s, {peak_gb:.2f} GB'}", flush=True)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        log, wide, formatted, out = (Path(scratch) / name for name in ("log.csv", "wide.csv", "formatted.xlsx", "out"))
        write_log(log)
        write_wide(wide)
        write_formatted(formatted)
        report("rates, ten rows of 5,000 columns", "rates", wide, "--out", out)
        report("rates, a million empty formatted rows", "rates", formatted, "--out", out)
        report("rates, a log of a million rows", "rates", log, *COMPACT, "--out", out)
        report("fit --law paris, the same log", "fit", log, "--law", "paris", *COMPACT, "--out", out)
        report("fit, the same log", "fit", log, *COMPACT, "--out", out)


if __name__ == "__main__":
    main()
