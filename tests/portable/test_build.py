import re
import runpy
import zipfile
from pathlib import Path
from urllib.parse import unquote

import pytest

SCRIPT = Path(__file__).parents[2] / "portable/build.py"


@pytest.fixture(scope="module")
def build():
    return runpy.run_path(str(SCRIPT))


def test_the_runtime_that_binaries_name_is_added_with_what_it_needs_itself(build, tmp_path):
    python, runtime = tmp_path / "python", tmp_path / "runtime"
    files = {
        python / "Lib/fast.pyd": b"\0MSVCP140_1.dll\0KERNEL32.dll\0msvcp140-a4c2229b.dll\0",
        python / "vcruntime140.dll": b"older",
        runtime / "msvcp140_1.dll": b"\0VCRUNTIME140.dll\0",
        runtime / "vcruntime140.dll": b"newer",
        runtime / "vcomp140.dll": b"",
    }
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    build["add_runtime"](python, runtime)
    assert {path.name for path in python.glob("*.dll")} == {"msvcp140_1.dll", "vcruntime140.dll"}
    assert (python / "vcruntime140.dll").read_bytes() == b"newer"
    (python / "Lib/other.dll").write_bytes(b"\0concrt140.dll\0")
    with pytest.raises(SystemExit, match=r"other\.dll needs concrt140\.dll"):
        build["add_runtime"](python, runtime)


@pytest.mark.parametrize(("machine", "version"), [(b"\x64\x86", "3.13"), (b"\x4c\x01", None), (None, None)])
def test_only_a_64_bit_embeddable_python_is_taken(build, tmp_path, machine, version):
    (path := tmp_path / "python.zip").write_text("a page that says: not found")
    if machine:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("python313._pth", "")
            archive.writestr("python.exe", b"MZ" + bytes(200) + b"PE\0\0" + machine)
    if version:
        assert build["unpack_python"](path, tmp_path / "python") == version
    else:
        with pytest.raises(SystemExit, match="64-bit"):
            build["unpack_python"](path, tmp_path / "python")


def test_the_manual_becomes_web_pages_whose_links_work(build, tmp_path):
    build["add_manual"](tmp_path)
    pages = {page: page.read_text(encoding="utf-8") for page in tmp_path.rglob("*.html")}
    assert "<table>" in pages[tmp_path / "docs/images.html"]
    assert 'href="docs/tutorial.html"' in pages[tmp_path / "README.html"]
    for page, text in pages.items():
        for file, anchor in re.findall(r'(?:href|src)="(?!http)([^"#]*)#?([^"]*)"', text):
            target = (page.parent / file).resolve() if file else page
            assert target.is_file() and (not anchor or f'id="{unquote(anchor)}"' in pages[target]), (
                page.name,
                file,
                anchor,
            )
