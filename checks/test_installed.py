"""The package as a reader installs it: from the site, a wheel or git, away from the checkout."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.request import urlretrieve

import nbformat
import pytest
from waldnet_book.extension.wheel import WHEEL

ROOT = Path(__file__).resolve().parents[1]


def run(*command, cwd, status=0):
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment["PATH"] = os.pathsep.join([str(Path(command[0]).parent), environment["PATH"]])
    environment.pop("PYTHONPATH", None)
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


class Environment:
    """A new virtual environment, filled at the versions of the lock file."""

    def __init__(self, folder):
        self.folder = folder
        self.bin = folder / ("Scripts" if os.name == "nt" else "bin")
        run(sys.executable, "-m", "venv", "--without-pip", folder, cwd=folder)

    def install(self, *requirements):
        """With uv, which takes seconds where pip takes a minute."""
        uv = [sys.executable, "-m", "uv", "pip", "install", "--python", self.folder]
        run(*uv, "--constraint", ROOT / "requirements.lock", *requirements, cwd=self.folder)

    def files(self):
        """Each file's time of change, leaving out Python's own bytecode (not numba's)."""
        paths = (path for path in self.folder.rglob("*") if path.is_file())
        return {path: path.stat().st_mtime_ns for path in paths if path.suffix != ".pyc"}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)  # by way of the sdist
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def core(base, tmp_path_factory):
    """With nothing but the site, served on this machine, and a package index."""
    environment = Environment(tmp_path_factory.mktemp("core"))
    environment.install(f"waldnet @ {base}{WHEEL}")
    return environment


@pytest.fixture(scope="module")
def full(wheel, tmp_path_factory):
    environment = Environment(tmp_path_factory.mktemp("full"))
    environment.install(f"{wheel}[book]")
    return environment


def test_the_wheel_holds_the_book_and_no_build_products(wheel):
    names = set(zipfile.ZipFile(wheel).namelist())
    tracked = run("git", "ls-files", "book", "data", "_config.yml", cwd=ROOT).splitlines()
    expected = {
        name.removeprefix("book/") if "waldnet_book" in name else f"waldnet/_bundle/{name}"
        for name in tracked
    }
    assert expected <= names
    with zipfile.ZipFile(wheel) as archive:
        for name in (name for name in tracked if name.startswith("data/")):
            assert archive.read(f"waldnet/_bundle/{name}") == (ROOT / name).read_bytes()
    assert not [name for name in names if re.search(r"_build/|checkpoints/|__pycache__", name)]


def payload(wheel):
    """What a wheel installs and requires. The rest depends on the tool that packed it."""
    with zipfile.ZipFile(wheel) as archive:
        files = {Path(name): archive.read(name) for name in archive.namelist()}
    (metadata,) = (files.pop(path) for path in list(files) if path.name == "METADATA")
    kept = {path: file for path, file in files.items() if path.name not in {"RECORD", "WHEEL"}}
    return kept | {"requirements": re.findall(rb"(?m)^Requires-.*", metadata)}


def differences(one, other):
    one, other = payload(one), payload(other)
    return [name for name in one | other if one.get(name) != other.get(name)]


def test_the_sites_wheel_is_the_one_that_the_build_tools_make(site, wheel):
    assert wheel.name == WHEEL
    assert differences(site / WHEEL, wheel) == []


def test_the_core_works_without_the_books_tools(core, tmp_path):
    before = core.files()
    code = "from waldnet import *; print(fit('charges ~ .', load_insurance(), hidden=2).summary())"
    assert "smoker" in run(core.bin / "python", "-c", code, cwd=tmp_path)
    report = ["report", ROOT / "data" / "insurance.csv", "charges ~ age + smoker"]
    assert "smoker" in run(core.bin / "waldnet", *report, "--tables", "tables", cwd=tmp_path)
    assert "Findings" in (tmp_path / "insurance-report.html").read_text(encoding="utf-8")
    for command in (["book"], ["simulate", "--quick"]):
        message = run(core.bin / "waldnet", *command, cwd=tmp_path, status=2)
        assert "book" in message.partition(":")[2] and "extra" in message
        assert "Traceback" not in message
    assert core.files() == before


def test_no_download_needs_a_cell_that_was_left_out_of_it(site, tmp_path):
    downloads = [*site.glob("_sources/*.ipynb"), *site.glob("_sources/without-solutions/*.ipynb")]
    undefined_names = ["check", "--isolated", "--no-cache", "--select", "F821"]
    run(sys.executable, "-m", "ruff", *undefined_names, *downloads, cwd=tmp_path)


def test_every_download_runs_alone_without_the_books_tools(site, base, core, tmp_path):
    core.install(f"waldnet[lab] @ {base}{WHEEL}")  # as the front page says
    downloads = sorted(site.glob("_sources/*.ipynb"))
    chapters = [path for path in ROOT.glob("book/*.md") if b"{code-cell}" in path.read_bytes()]
    assert {path.stem for path in downloads} == {path.stem for path in chapters}

    def faults(download):
        copy = tmp_path / download.stem / download.name
        copy.parent.mkdir()
        urlretrieve(base + download.relative_to(site).as_posix(), copy)
        run(core.bin / "jupyter-execute", "--inplace", copy.name, cwd=copy.parent)
        found = []
        for cell in nbformat.read(copy, 4).cells:
            found += [out.text for out in cell.get("outputs", []) if out.get("name") == "stderr"]
            if cell.cell_type == "markdown":
                found += re.findall(r"(?m)\{[\w:-]+\}`.*|^ *[`:]{3,}\{.*|^\(.*\)=$", cell.source)
        return [f"{download.name}: {fault}" for fault in found]

    with ThreadPoolExecutor(2) as pool:
        assert [fault for found in pool.map(faults, downloads) for fault in found] == []


def test_the_wheel_builds_the_whole_book_and_leaves_its_environment_alone(site, full, tmp_path):
    """The downloads ran the chapters' code from the wheel, so borrow the checkout's outputs."""
    before = full.files()
    chapters = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("book/*.md"))
    imports = re.findall(r"(?m)^(?:import|from) ([\w.]+)(?:$| as \w+$| import )", chapters)
    run(full.bin / "python", "-c", f"import {', '.join(set(imports))}", cwd=tmp_path)
    code = "from waldnet_book.extension.execution import *; print(fingerprint(root()))"
    fingerprint = run(full.bin / "python", "-c", code, cwd=tmp_path).split()[-1]
    (outputs,) = site.glob(".waldnet/cache/for-*")
    shutil.copytree(outputs, tmp_path / f"site/.waldnet/cache/for-{fingerprint}")
    (tmp_path / "site" / "notes.txt").write_text("mine")
    run(full.bin / "waldnet", "book", "--out", "site", "--notebooks", "notebooks", cwd=tmp_path)

    def names(folder, pattern):
        return sorted(path.name for path in folder.glob(pattern))

    assert names(tmp_path, "*") == ["notebooks", "site"]
    assert names(tmp_path, "site/*.html") == names(site, "*.html")
    assert names(tmp_path, "notebooks/*.ipynb") == names(site, "_sources/*.ipynb")
    assert differences(tmp_path / "site" / WHEEL, site / WHEEL) == []
    assert (tmp_path / "site" / "notes.txt").read_text() == "mine"
    assert full.files() == before


def test_a_git_install_carries_the_same_book_and_builds_an_edited_copy(wheel, full, tmp_path):
    """It must match the wheel file for file, so the whole book need not be built a third time."""
    pip = [sys.executable, "-m", "pip", "--python", full.folder, "install", "--force-reinstall"]
    run(*pip, "--no-deps", f"git+{ROOT.as_uri()}", cwd=tmp_path)
    packages = next(full.folder.glob("**/site-packages"))
    with zipfile.ZipFile(wheel) as archive:
        differing = [
            name
            for name in archive.namelist()
            if ".dist-info" not in name
            and not (
                (packages / name).is_file() and (packages / name).read_bytes() == archive.read(name)
            )
        ]
    assert differing == [], "git installs the last commit: are these changes committed?"

    before = full.files()
    run(full.bin / "waldnet", "book", "--copy", "mine", cwd=tmp_path)
    book = tmp_path / "mine" / "book"
    (book / "_toc.yml").write_text("format: jb-book\nroot: index\n")
    (book / "waldnet_book" / "mine.py").write_text("ROWS = 'rows'\n")
    edited = (
        "---\nfile_format: mystnb\n---\n# Mine\n\n{glue:text}`n`\n\n```{code-cell}\n"
        "import waldnet as wn\nfrom waldnet_book import glue, mine\n"
        "glue('n', f'{len(wn.load_insurance())} {mine.ROWS}')\n```\n"
    )
    (book / "index.md").write_text(edited)
    assert "Kept your" in run(full.bin / "waldnet", "book", "--copy", "mine", cwd=tmp_path)
    run(full.bin / "waldnet", "book", "--source", "mine", "--out", "site", cwd=tmp_path)
    assert "1338 rows" in (tmp_path / "site" / "index.html").read_text(encoding="utf-8")
    assert full.files() == before
