"""Score ldml, other methods, and ldml without each step, on a folder of labelled tables.

The folder has an index.csv with the columns `file` and `w_low`. Each file is a CSV of numeric
columns and `label`, which is a class's name or `outlier`.
"""

import argparse
import multiprocessing
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from importlib.util import find_spec
from itertools import islice, permutations
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ldml import ListDecodableMixture
from peers import PACKAGES, PEERS, as_list, prepared
from scores import Labelled, best_f1s, read_folder
from steps import STEPS, without

GUIDE = Path(__file__).resolve().parents[1] / "nbs/guide"
PARTS = ["ldml", "peers", "steps"]
METHODS, WHOLE = ["ldml", *PEERS], "nothing"
FILES = [("real_tables.csv", "method", METHODS), ("steps.csv", "without", [WHOLE, *STEPS])]
# The numbers of the default cut were fitted on these tables, and on others that are not scored.
TUNED = ["gaia_blanco1", "gaia_ngc7419", "flow_hipc", "flow_gvhd12", "scrna_jurkat"]
TUNED += ["scrna_batches", "embed_stackoverflow", "cattle", "shuttle"]


def _fits(table: Labelled, seeds: int) -> list[ListDecodableMixture]:
    return [ListDecodableMixture(table.w_low, random_state=s).fit(table.X) for s in range(seeds)]


def _default(table: Labelled, lists: list[tuple[np.ndarray, np.ndarray]]) -> dict:
    """The mean scores of some lists, each of which is its means and its labels."""
    scores = [(table.found(means), table.f1(labels), len(means)) for means, labels in lists]
    found, f1, entries = np.mean(scores, axis=0)
    return {"seeds": len(lists), "found": found, "f1": f1, "entries": entries}


def _best_of_tree(table: Labelled, model: ListDecodableMixture) -> tuple[float, float]:
    """The F1 of the best cut, and the groups' mean F1 if each takes its best entry of any cut."""
    cut, nodes = 0.0, np.zeros(table.n_groups)
    for n in range(1, int(2 / table.w_low) + 1):
        if len((shorter := model.cut(n)).means_) < n:
            break
        labels = shorter.predict(table.X)
        cut, nodes = max(cut, table.f1(labels)), np.maximum(nodes, best_f1s(table.truth, labels))
    return cut, float(nodes.mean())


def score_ldml(table: Labelled, seeds: int) -> dict:
    fits = _fits(table, seeds)
    cut, node = np.mean([_best_of_tree(table, fit) for fit in fits], axis=0)
    pairs = [best_f1s(a.labels_, b.labels_) for a, b in permutations(fits, 2)]
    agreement = np.mean([f1s.mean() if len(f1s) else 0 for f1s in pairs]) if pairs else np.nan
    tree = {"best_f1": cut, "best_node": node, "agreement": agreement}
    return _default(table, [(fit.means_, fit.labels_) for fit in fits]) | tree


def score_peer(table: Labelled, peer: str) -> dict:
    settings = PEERS[peer](prepared(table.X), table)
    lists = {setting: as_list(table, labels) for setting, labels in settings}
    f1s = {setting: table.f1(labels) for setting, (_, labels) in lists.items()}
    best = max(f1s, key=f1s.__getitem__)
    hindsight = {"best_f1": f1s[best], "best_setting": best, "settings": len(f1s)}
    return _default(table, list(lists.values())[:1]) | hindsight


def score_without(table: Labelled, step: str, seeds: int) -> dict:
    with nullcontext() if step == WHOLE else without(step):
        return _default(table, [(fit.means_, fit.labels_) for fit in _fits(table, seeds)])


def score(table: Labelled, name: str, seeds: int) -> dict:
    """One line of results, for a method or for a step that is taken out."""
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        if name in METHODS:
            line = score_ldml(table, seeds) if name == "ldml" else score_peer(table, name)
            rows, columns = table.X.shape
            about = {"method": name, "rows": rows, "columns": columns, "groups": table.n_groups}
        else:
            line, about = score_without(table, name, seeds), {"without": name}
    seconds = time.process_time() - start
    print(f"{table.name}, {name}: F1 {line['f1']:.2f} ({seconds:.1f} s)", file=sys.stderr)
    return {"table": table.name} | about | line


def merged(path: Path, new: pd.DataFrame, key: str, order: list[str]) -> pd.DataFrame:
    """The new lines, and the file's own for those methods or steps that were not run again."""
    tables = list(new["table"].unique())
    if path.exists():
        old = pd.read_csv(path)
        new = pd.concat([new, old[old["table"].isin(tables) & ~old[key].isin(new[key])]])
    places = {"table": tables.index, key: order.index}
    new = new[new[key].isin(order)]  # a step that the fit no longer has loses its lines
    return new.sort_values(["table", key], key=lambda column: column.map(places[column.name]))


def _arguments(argv: list[str] | None) -> tuple[argparse.Namespace, list[Labelled]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of labelled tables")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=[*PARTS, *PEERS],
        default=PARTS,
        help="redo these parts, and keep the other lines",
    )
    parser.add_argument("--seeds", type=int, default=3, help="fits of ldml on each table (3)")
    parser.add_argument("--jobs", type=int, default=2, help="processes (2)")
    parser.add_argument("--out", type=Path, default=GUIDE, help="the CSVs' folder (nbs/guide)")
    args = parser.parse_args(argv)
    if args.seeds < 1 or args.jobs < 1:
        parser.error("--seeds and --jobs must be 1 or more")
    if not args.out.is_dir():
        parser.error(f"--out must name a folder that exists; got {args.out}")
    parts = {"peers": list(PEERS), "steps": [WHOLE, *STEPS]}
    args.names = list(dict.fromkeys(n for part in args.only for n in parts.get(part, [part])))
    needed = [PACKAGES[name] for name in args.names if name in PACKAGES]
    if missing := [package for package in needed if not find_spec(package)]:
        parser.error(f'this needs {" and ".join(missing)}; run pip install ".[bench]"')
    try:
        return args, read_folder(args.folder)
    except (OSError, ValueError) as error:
        parser.error(str(error))


def main(argv: list[str] | None = None) -> None:
    args, tables = _arguments(argv)
    jobs = [(table, name, args.seeds) for name in args.names for table in tables]
    written = {}
    with ProcessPoolExecutor(args.jobs, multiprocessing.get_context("spawn")) as pool:
        lines = (pool.map if args.jobs > 1 else map)(score, *zip(*jobs, strict=True))
        for name in args.names:  # each is written as it ends, so a later failure loses little
            file, key, order = next(each for each in FILES if name in each[2])
            results = merged(args.out / file, pd.DataFrame(islice(lines, len(tables))), key, order)
            results["tuned"] = results["table"].isin(TUNED)
            results.round(4).to_csv(args.out / file, index=False, float_format="%.10g")
            written[args.out / file] = results.set_index(key)
    for path, results in written.items():
        scores = results.filter(["found", "f1", "best_f1", "best_node", "agreement"])
        means = scores.groupby(level=0, sort=False).mean()
        print(f"{means.round(3).to_string(na_rep='')}\nWrote {path}.\n")


if __name__ == "__main__":
    main()
