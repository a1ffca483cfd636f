"""Time ldml beside other methods, as the table grows, and on files larger than its memory."""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import rare
from ldml.corruption import Sample, gaussian, paper_attack
from memory import LINUX
from methods import timed_fit

HERE = Path(__file__).resolve().parent
W_LOW, MB = 0.02, 1e6
FAST = ("ldml", "KMeans")
DENSITY = ("DBSCAN", "HDBSCAN")
RARE = ("ldml", "MiniBatchKMeans", "GaussianMixture")
Shape = tuple[int, int]


class Case(NamedTuple):
    """What one line of the results measures. For a file, the method is its suffix."""

    part: str
    rows: int
    columns: int
    w_low: float
    method: str


@dataclass(frozen=True)
class Sizes:
    """The shapes of the tables in each part of the benchmark."""

    comparison: dict[Shape, tuple[str, ...]]
    rows: list[Shape]
    columns: list[Shape]
    w_low: tuple[Shape, list[float]]
    rare: dict[int, tuple[str, ...]]
    file: Shape
    patience: float  # seconds after which a fit is not repeated


FULL = Sizes(
    comparison={
        (10_000, 100): (*FAST, *DENSITY),
        (1_000_000, 100): FAST,
        (20_000, 2): (*FAST, *DENSITY, "fast_hdbscan"),
        (200_000, 2): (*FAST, "fast_hdbscan"),
        (1_000_000, 2): FAST,
    },
    rows=[(n, 100) for n in (10_000, 100_000, 1_000_000)],
    columns=[(10_000, d) for d in (10, 100, 1000)],
    w_low=((100_000, 10), [0.02, 0.01, 0.004]),
    rare={100_000: RARE, 1_000_000: RARE[:2]},
    file=(1_250_000, 100),
    patience=1.0,
)
TINY = Sizes(
    comparison={(2000, 30): (*FAST, *DENSITY), (2000, 2): (*FAST, *DENSITY, "fast_hdbscan")},
    rows=[(2000, 30), (20_000, 30)],
    columns=[(2000, 10), (2000, 30)],
    w_low=((2000, 10), [0.02, 0.01]),
    rare={5000: RARE},
    file=(60_000, 100),
    patience=0,
)


def scored(sample: Sample | rare.Rare, seconds: float, peak: float, means) -> dict:
    return {
        "seconds": seconds,
        "peak_mb": peak / MB,
        "entries": len(means),
        "error": sample.worst_error(means),
    }


def cases(sizes: Sizes) -> list[Case]:
    """Every line of the results."""
    found = [
        Case("comparison", *shape, W_LOW, method)
        for shape, methods in sizes.comparison.items()
        for method in methods
    ]
    for part, shapes in (("rows", sizes.rows), ("columns", sizes.columns)):
        found += [Case(part, *shape, W_LOW, method) for shape in shapes for method in FAST]
    found += [Case("w_low", *sizes.w_low[0], w_low, "ldml") for w_low in sizes.w_low[1]]
    for rows, methods in sizes.rare.items():
        found += [Case("rare", rows, rare.COLUMNS, rare.W_LOW_ROWS / rows, m) for m in methods]
    return found + [Case("file", *sizes.file, W_LOW, suffix) for suffix in WRITERS]


def in_memory(chosen: list[Case], patience: float, limit: float, folder: Path) -> Iterator[dict]:
    """Draw each table once, and run each fit once, however many parts it belongs to."""
    plan = defaultdict(lambda: defaultdict(list))
    for case in chosen:
        plan[case.part == "rare", case.rows, case.columns][case.method, case.w_low].append(case)

    path = folder / "X.npy"
    for (is_rare, rows, columns), fits in plan.items():
        if is_rare:
            sample = rare.Rare.draw(rows)
        else:
            sample = paper_attack("clusters", rows, columns, random_state=0)
        np.save(path, sample.X)
        for (method, w_low), same in fits.items():
            print(f"{method} on {rows:,} x {columns}, w_low {w_low}", file=sys.stderr)
            try:
                row = scored(sample, *timed_fit(method, path, w_low, patience, limit))
            except (TimeoutError, ChildProcessError) as error:
                row = {"note": str(error)}
            yield from (case._asdict() | row | {"data_mb": sample.X.nbytes / MB} for case in same)
        path.unlink()


def sorted_blocks(truth: Sample, rows: int) -> Iterator[np.ndarray]:
    """The groups one after another, and then three fake clumps beside the smallest."""
    columns, rng = truth.means.shape[1], np.random.default_rng(0)
    centres = np.vstack([truth.means, truth.means[-1] + 10 * np.eye(3, columns)])
    ends = rows * np.cumsum([*truth.weights, *[truth.outlier_share / 3] * 3])
    for start in range(0, rows, 50_000):
        clumps = np.searchsorted(ends, np.arange(start, min(start + 50_000, rows)) + 0.5)
        yield centres[clumps] + gaussian(len(clumps), columns, rng)


def write_npy(path: Path, blocks: Iterator[np.ndarray], shape: Shape) -> None:
    with path.open("wb") as file:
        header = {"descr": np.dtype(float).str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for block in blocks:
            block.tofile(file)


def write_parquet(path: Path, blocks: Iterator[np.ndarray], shape: Shape) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    schema = pa.schema([(f"x{j}", pa.float64()) for j in range(shape[1])])
    with parquet.ParquetWriter(path, schema, use_dictionary=False) as file:
        for block in blocks:
            file.write_table(pa.table(list(block.T.copy()), schema=schema))


WRITERS = {".npy": write_npy, ".parquet": write_parquet}


def from_files(chosen: list[Case], cap_mb: float, limit: float, folder: Path) -> Iterator[dict]:
    """Run `ldml fit` on a sorted file of each format, in a process whose memory is capped."""
    for case in chosen:
        shape, suffix, write = (case.rows, case.columns), case.method, WRITERS[case.method]
        truth = paper_attack("clusters", 1000, case.columns, random_state=0)
        print(f"ldml fit on {shape[0]:,} x {shape[1]}, as {suffix}", file=sys.stderr)
        write(path := folder / f"sorted{suffix}", sorted_blocks(truth, shape[0]), shape)
        size = path.stat().st_size
        row = case._asdict() | {"data_mb": size / MB, "cap_mb": cap_mb}
        try:
            done = subprocess.run(
                [sys.executable, HERE / "memory.py", str(int(cap_mb * MB)), path],
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread reserves memory
                stdout=subprocess.PIPE,
                timeout=limit,
                check=True,
            )
        except subprocess.TimeoutExpired:
            row["note"] = f"stopped after {limit:g} s"
        except subprocess.CalledProcessError:
            row["note"] = "failed"
        else:
            fit = json.loads(done.stdout)
            row |= scored(truth, fit["seconds"], fit["peak"], fit["means"])
            row["passes"] = fit["read"] / size
        path.unlink()
        yield row


def machine() -> str:
    """The processor, the cores in use, and the versions of what is timed."""
    processor, cores = platform.machine(), os.cpu_count()
    if LINUX:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
        processor, cores = next(names, processor), len(os.sched_getaffinity(0))
    limits = [
        f"{name}={os.environ[name]}"
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
        if name in os.environ
    ]
    packages = [f"{name} {version(name)}" for name in ("numpy", "scikit-learn", "fast_hdbscan")]
    system = f"{platform.system()}, Python {platform.python_version()}"
    return ", ".join([f"{cores} cores of {processor}", *limits, system, *packages])


TITLES = {
    "comparison": "Beside other methods (peak_mb is memory beyond the table)",
    "rows": "As the rows grow",
    "columns": "As the columns grow",
    "w_low": "As w_low falls",
    "rare": "Two groups of 150 rows (both are found if the error is under 1)",
    "file": "Sorted files, under a cap on memory (peak_mb is the whole process)",
}
COLUMNS = ["part", "rows", "columns", "w_low", "method", "seconds", "error", "entries"]
COLUMNS += ["data_mb", "peak_mb", "cap_mb", "passes", "note"]


def report(results: pd.DataFrame) -> None:
    for part, title in TITLES.items():
        table = results[results["part"] == part].drop(columns="part").dropna(axis=1, how="all")
        if len(table):
            if part in ("rows", "columns"):
                table = table.sort_values(part, kind="stable")
            text = table.to_string(index=False, na_rep="", float_format="{:.4g}".format)
            print(f"\n{title}\n{text}")
    print("\nThe error is the largest distance from a true mean to the nearest entry.")


def write(out: Path, new: pd.DataFrame, about: str, every: list[Case]) -> None:
    """Write the results, with a comment for each run. Cases that were not redone are kept."""
    notes, keys = [f"# {about}"], list(Case._fields)
    if len(new) < len(every) and out.exists():
        command = about.partition(" took ")[0]
        earlier = [line for line in out.read_text().splitlines() if line.startswith("# ")]
        notes[:0] = [line for line in earlier if not line.startswith(f"# {command} took ")]
        new = pd.DataFrame(
            new.to_dict("records") + pd.read_csv(out, comment="#").to_dict("records")
        )
    results = pd.DataFrame(every).merge(new.drop_duplicates(keys), on=keys)
    out.write_text("\n".join([*notes, results.to_csv(index=False, float_format="%.5g")]))


def choose(every: list[Case], args: argparse.Namespace) -> list[Case]:
    """The cases that the flags leave in."""
    return [
        case
        for case in every
        if case.part in (args.only or TITLES)
        and case.rows in (args.rows or [case.rows])
        and (not args.methods or ("ldml" if case.part == "file" else case.method) in args.methods)
    ]


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="small tables, to try the script")
    parser.add_argument("--limit", type=float, default=90, help="seconds allowed a fit (90)")
    parser.add_argument("--cap-mb", type=float, default=500, help="memory for a file's fit (500)")
    parser.add_argument(
        "--out", type=Path, help="the CSV to write (nbs/guide/speed.csv; with --tiny, none)"
    )
    some = parser.add_argument_group("redo some cases, and keep the CSV's other lines")
    some.add_argument("--only", nargs="+", choices=list(TITLES), help="these parts")
    some.add_argument(
        "--methods", nargs="+", choices=sorted({case.method for case in cases(FULL)} - {*WRITERS})
    )
    some.add_argument("--rows", nargs="+", type=int, metavar="N", help="tables of so many rows")
    args = parser.parse_args(argv)
    out = args.out or (None if args.tiny else HERE.parent / "nbs/guide/speed.csv")
    if not (args.limit > 0 and args.cap_mb > 0):
        parser.error("--limit and --cap-mb must be above 0")
    if out and (out.is_dir() or not out.parent.is_dir()):
        parser.error(f"--out must name a file in a folder that exists; got {out}")
    if missing := [name for name in ("fast_hdbscan", "pyarrow") if not find_spec(name)]:
        parser.error(f'this needs {" and ".join(missing)}; run pip install ".[bench,parquet]"')

    sizes, start = TINY if args.tiny else FULL, time.perf_counter()
    if not (chosen := choose(cases(sizes), args)):
        parser.error("no case has that part, method and number of rows")
    files = [case for case in chosen if case.part == "file"]
    arrays = [case for case in chosen if case.part != "file"]
    with tempfile.TemporaryDirectory() as folder:
        rows = list(in_memory(arrays, sizes.patience, args.limit, Path(folder)))
        if LINUX:
            rows += from_files(files, args.cap_mb, args.limit, Path(folder))
        else:
            print("Memory and files are left out: measuring them needs Linux.", file=sys.stderr)
    results = pd.DataFrame(rows, columns=COLUMNS)
    report(results)
    flags = [(f"--{name}", getattr(args, name)) for name in ("only", "methods", "rows")]
    words = [str(word) for flag, values in flags if values for word in (flag, *values)]
    command = " ".join(["benchmarks/run.py", *["--tiny"] * args.tiny, *words])
    about = f"{command} took {time.perf_counter() - start:.0f} s on {machine()}."
    print(about)
    if out:
        write(out, results, about, cases(sizes))
        print(f"Wrote {out}.")
    if (results["note"] == "failed").any():
        sys.exit("A fit failed; its error is above.")


if __name__ == "__main__":
    main(sys.argv[1:])
