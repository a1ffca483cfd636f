"""Build a wheel, install it in a clean environment outside the checkout, and use it there."""

import argparse
import csv
import math
import os
import random
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

from check_export import package_files

ROOT = Path(__file__).resolve().parents[1]
MEANS = [(0, 0), (30, 5), (-10, 40)]
PROBE = """
import importlib, importlib.util, pathlib, pkgutil, sys
import ldml

package = pathlib.Path(ldml.__file__).resolve().parent
assert package.is_relative_to(pathlib.Path(sys.prefix).resolve()), "ldml came from elsewhere"
assert (package / "py.typed").exists(), "py.typed is not installed"
assert "matplotlib" not in sys.modules, "importing ldml loads matplotlib"
for name in ("nbdev", "fastcore", "IPython", "jupyter_core", "dask", "pyarrow"):
    assert importlib.util.find_spec(name) is None, f"{name} was installed with ldml"
for module in pkgutil.iter_modules(ldml.__path__):
    if not module.name.startswith("_"):
        importlib.import_module(f"ldml.{module.name}")
"""


def run(*command: str | Path, cwd: Path) -> str:
    """Run a command and return its output; if it fails, show the output and exit."""
    unwanted = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    env = {name: value for name, value in os.environ.items() if name not in unwanted}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}Failed: {' '.join(map(str, command))}")
    return done.stdout


def build_wheel(folder: Path) -> Path:
    """Build from a copy, so that leftovers of an earlier build cannot enter the wheel."""
    source = folder / "source"
    shutil.copytree(ROOT / "ldml", source / "ldml")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, source, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        if missing := sorted(package_files(ROOT).keys() - set(archive.namelist())):
            sys.exit(f"The wheel lacks {', '.join(missing)}.")
    return wheel


def check_demo(ldml: Path, folder: Path) -> None:
    if not run(ldml, "demo", cwd=folder).strip() or not any(folder.glob("*.png")):
        sys.exit("`ldml demo` did not print its comparison and save its picture.")


def check_fit(ldml: Path, folder: Path) -> None:
    """Fit three groups among scattered outliers, and look for each group's mean in the list."""
    rng = random.Random(0)
    rows = [(rng.gauss(x, 1), rng.gauss(y, 1)) for x, y in MEANS for _ in range(200)]
    rows += [(rng.uniform(-80, 80), rng.uniform(-80, 80)) for _ in range(100)]
    (folder / "table.csv").write_text("x,y\n" + "".join(f"{x},{y}\n" for x, y in rows))
    run(ldml, "fit", "table.csv", "--w-low", "0.1", "--out", "list.csv", cwd=folder)
    with open(folder / "list.csv", newline="", encoding="utf-8-sig") as file:
        found = [(float(row["x"]), float(row["y"])) for row in csv.DictReader(file)]
    for mean in MEANS:
        if not any(math.dist(mean, entry) < 0.5 for entry in found):
            sys.exit(f"`ldml fit` missed the group at {mean}; it listed {found}.")


def readme_examples(text: str) -> list[tuple[str, str]]:
    """The language and code of each block of Python, and of each block that runs `ldml`."""
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S)
    return [b for b in blocks if b[0] == "python" or re.search(r"^ldml ", b[1], re.M)]


def check_readme(text: str, programs: Path, folder: Path) -> None:
    """Run each example as it is written, in an empty folder of its own."""
    examples = readme_examples(text)
    if {language for language, _ in examples} != {"python", "sh"}:
        sys.exit("The README should have an example in Python and one for the shell.")
    path = f'PATH={shlex.quote(str(programs))}:"$PATH"\n'
    for language, code in examples:
        command = (programs / "python", "-c", code)
        command = command if language == "python" else ("sh", "-ec", path + code)
        run(*command, cwd=Path(tempfile.mkdtemp(dir=folder)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--git", action="store_true", help="install the last commit by git URL")
    from_git = parser.parse_args().git
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        target = f"git+{ROOT.as_uri()}" if from_git else build_wheel(folder)
        venv.create(folder / "env", symlinks=True, with_pip=True)
        python, ldml = folder / "env/bin/python", folder / "env/bin/ldml"
        run(python, "-m", "pip", "install", "--no-compile", target, cwd=folder)
        (folder / "probe.py").write_text(PROBE)
        run(python, "probe.py", cwd=folder)
        check_demo(ldml, folder)
        check_fit(ldml, folder)
        check_readme((ROOT / "README.md").read_text(encoding="utf-8"), python.parent, folder)
    origin = "a git URL" if from_git else "a wheel"
    print(f"Installed from {origin}, the demo, a fit and the README work in a clean environment.")


if __name__ == "__main__":
    main()
