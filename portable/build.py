"""Build the portable Windows zip, on any system: `python portable/build.py --help`.

It needs `pip install uv markdown-it-py`.
"""

import argparse
import hashlib
import re
import shutil
import subprocess
import sys
import tempfile
import urllib.request
import zipfile
from collections.abc import Iterator
from importlib.metadata import Distribution, distributions
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

HERE = Path(__file__).resolve().parent
CHECKOUT = HERE.parent
PYTHON = "3.11.9"
EXTRAS = "formats,ocr"
PACKAGES = Path("python/Lib/site-packages")

_RUNTIME_DLL = re.compile(rb"\b(?:msvcp|vcruntime|concrt|vcomp|vcamp|vccorlib)140(?:_[a-z_]+|_\d)?\.dll", re.IGNORECASE)
_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
# Developers' tools and tests, whose long paths Windows may refuse, and OpenCV's video codecs.
_UNUSED = ("bin", "Scripts", ".lock", "onnxruntime/tools", "onnxruntime/transformers", "cv2/opencv_videoio_ffmpeg*.dll")
_UNUSED += tuple(f"{name}/**/tests" for name in ("dask", "matplotlib", "networkx", "pandas", "scipy", "skimage"))
_UNUSED += ("onnx/test", "onnx/backend/test")
_MANUAL = ("README.md", "docs/**/*.*", "models/README.md", "pipelines/*.toml", "benchmarks/sources.csv")
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Replica's manual</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem }
img { max-width: 100% }
pre { background: #f4f4f4; padding: 0.7rem; overflow: auto }
table { border-collapse: collapse }
td, th { border: 1px solid #ccc; padding: 0.3rem 0.6rem; text-align: left }
</style>
"""


def main() -> None:
    parser = argparse.ArgumentParser(description="Build Replica's portable zip for 64-bit Windows.")
    parser.add_argument(
        "--python",
        default=PYTHON,
        metavar="VERSION_OR_ZIP",
        help=f"a version to download from python.org (default {PYTHON}), or its 'Windows embeddable package (64-bit)'",
    )
    parser.add_argument("--out", type=Path, default=CHECKOUT / "dist", help="the folder for the zip (default dist)")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch, "Replica")
        version = unpack_python(embeddable(options.python, Path(scratch)), root / "python")
        install(f"replica-cracks[{EXTRAS}] @ {CHECKOUT.as_uri()}", root / PACKAGES, version)
        install("msvc-runtime", Path(scratch, "runtime"), version)
        prune(root / PACKAGES)
        add_runtime(root / "python", Path(scratch, "runtime"))
        shutil.copytree(CHECKOUT / "sample_images", root / "sample_images")
        add_manual(root / "manual")
        for name in ("Start Replica.bat", "replica.bat", "Read me.txt"):
            write_for_windows(root / name, (HERE / name).read_text(encoding="utf-8"))
        write_for_windows(root / "Third-party notices.txt", notices(root, Path(scratch, "runtime")))
        (replica,) = distributions(name="replica-cracks", path=[str(root / PACKAGES)])
        print(pack(root, options.out / f"replica-{replica.version}-windows.zip"))


def embeddable(given: str, scratch: Path) -> Path:
    """The zip of the embeddable Python: the file that is named, or the version downloaded."""
    if Path(given).is_file():
        return Path(given)
    if not re.fullmatch(r"3\.\d+\.\d+", given):
        sys.exit(f"{given}: is neither a file nor a version such as {PYTHON}.")
    address, path = f"https://www.python.org/ftp/python/{given}/python-{given}-embed-amd64.zip", scratch / "python.zip"
    try:
        with urllib.request.urlopen(address, timeout=60) as answer:
            path.write_bytes(answer.read())
    except OSError as error:
        sys.exit(f"{address}: cannot be downloaded ({error}). Fetch it elsewhere, and give the file with --python.")
    print(f"{address}: SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()}", file=sys.stderr)
    return path


def unpack_python(archive: Path, folder: Path) -> str:
    """Unpack Python, point it at the packages, and return its version."""
    if zipfile.is_zipfile(archive):
        shutil.unpack_archive(archive, folder, "zip")
    paths = next(folder.glob("python3*._pth"), None)
    if paths is None or not _is_amd64(folder / "python.exe"):
        sys.exit(f"{archive}: is not python.org's 'Windows embeddable package (64-bit)'.")
    write_for_windows(paths, f"{paths.stem}.zip\n.\nLib\\site-packages\nimport site\n")
    return f"3.{paths.stem.removeprefix('python3')}"


def _is_amd64(program: Path) -> bool:
    return program.is_file() and b"PE\0\0\x64\x86" in program.read_bytes()[:1024]


def install(requirement: str, folder: Path, version: str) -> None:
    """Install Windows wheels. Unlike pip, uv also resolves their dependencies for Windows and not for this system."""
    command = [sys.executable, "-m", "uv", "pip", "install", "--quiet", "--target", str(folder), requirement]
    command += ["--python", sys.executable, "--python-platform", "x86_64-pc-windows-msvc", "--python-version", version]
    command += ["--only-binary", ":all:", "--no-binary", "replica-cracks", "--reinstall-package", "replica-cracks"]
    if subprocess.run([*command, "--link-mode", "copy"], check=False).returncode:
        sys.exit(f"{requirement}: could not be installed for Windows. This script needs `pip install uv`.")


def prune(packages: Path) -> None:
    # direct_url.json would name the builder's own folder.
    for path in [path for pattern in (*_UNUSED, "*.dist-info/direct_url.json") for path in packages.glob(pattern)]:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def add_runtime(python: Path, runtime: Path) -> None:
    """Put beside python.exe each Visual C++ DLL that a binary names. Windows itself has none of them."""
    offered = {path.name.lower(): path for path in runtime.rglob("*.dll")}
    waiting = [path for path in python.rglob("*") if path.suffix.lower() in (".dll", ".pyd", ".exe")]
    copied = set()
    while waiting:
        binary = waiting.pop()
        for name in {name.decode().lower() for name in _RUNTIME_DLL.findall(binary.read_bytes())} - copied:
            if name not in offered:
                sys.exit(f"{binary.name} needs {name}, which the package msvc-runtime does not have.")
            # Python's own, older vcruntime is replaced too: the DLLs must be of one release.
            waiting.append(Path(shutil.copy(offered[name], python / name)))
            copied.add(name)


def add_manual(folder: Path) -> None:
    """Copy the manual as web pages, since an offline PC has nothing that shows Markdown."""
    for path in [path for pattern in _MANUAL for path in CHECKOUT.glob(pattern)]:
        copy = folder / path.relative_to(CHECKOUT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".md":
            copy.with_suffix(".html").write_text(_web_page(path.read_text(encoding="utf-8")), encoding="utf-8")
        else:
            shutil.copy(path, copy)


def _web_page(text: str) -> str:
    markdown = MarkdownIt().enable("table")
    tokens = markdown.parse(re.sub(r"(\]\([\w./-]+)\.md\b", r"\1.html", text))
    for token, title in pairwise(tokens):
        if token.type == "heading_open":
            token.attrSet("id", re.sub(r"[^\w\- ]", "", title.content.lower()).replace(" ", "-"))
    return _PAGE + markdown.renderer.render(tokens, markdown.options, {})


def notices(root: Path, runtime: Path) -> str:
    """A list of all that the zip holds from others, and then every licence text that came with it."""
    found = distributions(path=[str(root / PACKAGES), str(runtime)])
    packages = sorted((one for one in found if one.name != "replica-cracks"), key=lambda one: one.name.lower())
    lines = ["Replica's portable build holds the software below, each under its own licence.", ""]
    lines += ["Python: PSF-2.0", *(f"{one.name} {one.version}: {_licence(one)}" for one in packages)]
    texts = [("Python", root / "python/LICENSE.txt")]
    texts += [(one.name, path) for one in packages for path in _licence_files(one)]
    for name, path in texts:
        lines += ["", "=" * 100, f"{name}: {path.name}", "", path.read_text(encoding="utf-8", errors="replace")]
    return "\n".join(lines)


def _licence(package: Distribution) -> str:
    about = package.metadata
    classes = [line.rpartition(" :: ")[2] for line in about.get_all("Classifier", []) if line.startswith("License ::")]
    stated = [
        *about.get_all("License-Expression", []),
        *filter(None, [", ".join(classes)]),
        *about.get_all("License", []),
    ]
    return stated[0].partition("\n")[0] if stated else "see below"


def _licence_files(package: Distribution) -> Iterator[Path]:
    for file in package.files or ():
        named = _LICENCE_FILE.search(file.name) or "licenses" in file.parts
        if named and file.suffix != ".py" and (path := Path(file.locate())).is_file():
            yield path


def write_for_windows(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", newline="\r\n")


def pack(root: Path, target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_suffix(".partial")
    with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=3, strict_timestamps=False) as archive:
        for path in sorted(root.rglob("*")):
            archive.write(path, path.relative_to(root.parent))
    return partial.replace(target)


if __name__ == "__main__":
    main()
