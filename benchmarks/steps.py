"""The fit with one step taken out, by putting a stand-in where `ldml._fit` has the step."""

import pkgutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from unittest.mock import patch

import numpy as np

import ldml._fit

RIDGE = 1e-6  # of the mean variance; without any, a flat component could not be inverted


def _unshrunk(step, scatters, *_):
    levels = np.diagonal(scatters, axis1=1, axis2=2).mean(axis=1).clip(0)
    return scatters + RIDGE * (1 + levels[:, None, None]) * np.eye(scatters.shape[-1])


# Each step: its function's name, and its stand-in, which is given that function and its arguments.
STEPS: dict[str, tuple[str, Callable]] = {
    "gaps": ("with_gaps", lambda step, view, *_: view),
    "floor": ("has_holes", lambda step, *_: True),
    "shrinkage": ("shrunk", _unshrunk),
    "dips": ("Rule._dips", lambda step, *_: False),
    "height line": ("Rule.holds_apart", lambda step, rule, a, b, _: step(rule, a, b, -np.inf)),
    "rows between": ("rows_between", lambda step, Z, *_: [Z[:0], Z[:0]]),
    "simplify": ("simplified", lambda step, *_: None),
    "looking inside": ("look_inside", lambda step, *_, **__: None),
}


@contextmanager
def without(step: str) -> Iterator[None]:
    """Within this block, every fit lacks the step."""
    path, stand_in = STEPS[step]
    owner, _, name = path.rpartition(".")
    modules = pkgutil.iter_modules(ldml._fit.__path__, "ldml._fit.")
    places = {import_module(module.name) for module in modules}
    if owner:
        places = {getattr(module, owner, None) for module in places}
    if not (places := [place for place in places if hasattr(place, name)]):
        raise LookupError(f"ldml._fit has no {path}, so the step '{step}' cannot be taken out.")
    original = getattr(places[0], name)
    with ExitStack() as stack:
        for place in places:
            stack.enter_context(
                patch.object(place, name, lambda *args, **kw: stand_in(original, *args, **kw))
            )
        yield
