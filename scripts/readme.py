"""Write the README's table of figures from the stored results, and draw its picture."""

import re
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from sklearn.datasets import load_wine

from ldml import ListDecodableMixture
from ldml.experiments._study import best_by_seed, spread
from ldml.plots import plot_tree

ROOT = Path(__file__).resolve().parents[1]
TABLE = re.compile(r"^\| Measured .*\n(?:\|.*\n)*", re.M)
ATTACKS = ["clusters", "line", "gaussian"]
RIVALS = {"multifilter": "The multifilter", "dbscan": "DBSCAN", "k-means": "k-means"}
TIE = 0.03  # errors within this share of each other tie; their quartiles are wider apart
EVIDENCE = "[method](nbs/guide/09_other_methods.ipynb)"


def _leaders(scores: pd.DataFrame) -> str:
    """The three best other methods, and what choosing among all of them by the truth would give."""
    peers = scores.drop(columns="ldml")
    best = ", ".join(f"{name} {f1:.2f}" for name, f1 in peers.mean().nlargest(3).items())
    picked = peers.max(axis=1).mean()
    return f"{best}; the best of {peers.shape[1]} for each table, in hindsight, {picked:.2f}"


def real_lines(results: pd.DataFrame) -> list[list[str]]:
    default, best = (results.pivot_table(score, "table", "method") for score in ("f1", "best_f1"))
    tuned = results.groupby("table")["tuned"].first()
    ours, peers = default["ldml"], default.drop(columns="ldml")
    worst = (peers.max(axis=1) - ours).idxmax()
    return [
        [
            f"Mean F1 on {len(ours)} labelled public tables, each method at its default"
            f" ({EVIDENCE})",
            f"{ours.mean():.2f}. Its cut was tuned on {tuned.sum()} of them. On the rest, which"
            f" were watched too, it has {ours[~tuned].mean():.2f} to"
            f" {peers[~tuned].mean().idxmax()}'s {peers[~tuned].mean().max():.2f}",
            _leaders(default),
        ],
        [
            "The same, with the best cut or setting in hindsight",
            f"{best['ldml'].mean():.2f}",
            _leaders(best),
        ],
        [
            f"The worst loss of its default list, on the table `{worst}`",
            f"{ours[worst]:.2f}",
            f"{peers.loc[worst].idxmax()} {peers.loc[worst].max():.2f}",
        ],
    ]


def attack_errors(runs: pd.DataFrame, tails: str) -> pd.DataFrame:
    """Each method's median error under each attack, at its best setting with up to ten entries."""
    study = runs[runs["study"] == f"attacks{tails}"]
    parts = {attack: study[study["data"] == attack + tails] for attack in ATTACKS}
    best = {attack: best_by_seed(part, "error", "entries", 10) for attack, part in parts.items()}
    return pd.DataFrame({attack: spread(errors)["median"] for attack, errors in best.items()})


def verdict(theirs: pd.Series, ours: pd.Series) -> str:
    """On how many attacks a rival ties with us or wins, in words."""
    counts = {"ties": (theirs / ours - 1).abs() <= TIE, "wins": theirs / ours - 1 < -TIE}
    words = ["", "one", "two", "all three"]
    said = [f"{verb} on {words[on.sum()]}" for verb, on in counts.items() if on.any()]
    return " and ".join(said) or "loses on all three"


def attack_line(runs: pd.DataFrame) -> list[str]:
    light, heavy = attack_errors(runs, ""), attack_errors(runs, "-t5")
    figures = light.apply(lambda errors: ", ".join(f"{e:.2f}" for e in errors), axis=1)
    rivals = [
        f"{name} {verdict(light.loc[key], light.loc['ldml'])} ({figures[key]})"
        for key, name in RIVALS.items()
    ]
    tails = [
        f"{name.replace('The', 'the')} {verdict(heavy.loc[key], heavy.loc['ldml'])}"
        for key, name in list(RIVALS.items())[:2]
    ]
    return [
        "The paper's three attacks (fake clusters, a line, a wide cloud): median worst error in"
        " deviations, with at most ten entries ([method](nbs/appendix/43_attacks.ipynb))",
        f"{figures['ldml']}, told only `w_low`",
        f"Each is tuned with the truth in hand. {'; '.join(rivals)}."
        f" Under heavy tails {', and '.join(tails)}",
    ]


def with_figures(text: str) -> str:
    """The README's text, with its table as the stored results give it."""
    lines = [["Measured", "ldml", "Others"], ["---"] * 3]
    lines += real_lines(pd.read_csv(ROOT / "nbs/guide/real_tables.csv"))
    lines.append(attack_line(pd.read_csv(ROOT / "nbs/paper/results/runs.csv")))
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    text, count = TABLE.subn(lambda _: table, text)
    if count != 1:
        raise ValueError("The README needs one table whose first heading is 'Measured'.")
    return text


def draw(path: Path) -> None:
    """The fit of the README's example."""
    X = load_wine(as_frame=True).data
    model = ListDecodableMixture(w_low=0.2, random_state=0).fit(X)
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[2, 3])
    model.plot(X, left)
    plot_tree(model, right)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    readme = ROOT / "README.md"
    readme.write_text(with_figures(readme.read_text(encoding="utf-8")), encoding="utf-8")
    draw(ROOT / "nbs/overview.png")
    print("Wrote README.md and nbs/overview.png.")
