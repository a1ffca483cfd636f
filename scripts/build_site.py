"""Stage the site in _proc/, check it, and render it into _docs/ where Quarto is installed."""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

from nbdev.config import nbpath2html

from check_site import site_problems
from site_addresses import released_addresses
from stage_site import site_files, stage

GET_QUARTO = (
    'To get Quarto, run .venv/bin/python -m pip install -e ".[docs]", '
    "install conda-forge's quarto, or see https://quarto.org/docs/get-started/."
)


def render(quarto: str, staged: Path, pages: list[Path], docs: Path) -> None:
    """Render the site, and replace `docs` once all of `pages` exist in it."""
    if subprocess.run([quarto, "render", "--no-execute"], cwd=staged).returncode:
        sys.exit("Quarto could not render the site.")
    rendered = staged / "_docs"
    if missing := [str(page) for page in pages if not (rendered / nbpath2html(page)).exists()]:
        sys.exit(f"Quarto wrote no page for {', '.join(missing)}.")
    shutil.rmtree(docs, ignore_errors=True)
    shutil.move(rendered, docs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--require-quarto", action="store_true", help="fail without Quarto")
    required = parser.parse_args().require_quarto
    os.chdir(Path(__file__).resolve().parents[1])  # nbdev looks for its settings here
    nbs, staged = Path("nbs").resolve(), Path("_proc").resolve()

    stage(nbs, staged)
    if problems := site_problems(nbs, staged):
        sys.exit("\n".join([*problems, f"The site has {len(problems)} problem(s)."]))
    pages = [path for path in site_files(nbs) if path.suffix == ".ipynb"]
    print(f"Checked {len(pages)} pages: size, outputs, links, addresses and citations.")

    if quarto := shutil.which("quarto"):
        released = [Path(f"{old}.html") for old in released_addresses(nbs)]
        render(quarto, staged, [*pages, *released], Path("_docs"))
        print("The site starts at _docs/index.html.")
    else:
        print(f"Rendering was skipped, because Quarto is not installed. {GET_QUARTO}")
        sys.exit(1 if required else 0)


if __name__ == "__main__":
    main()
