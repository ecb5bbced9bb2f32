"""The table of what a fit tried, as ``candidates_`` shows it."""

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.learning._selection.selection import Selection

COLUMNS = {
    "init": str,
    "n_nodes": int,
    "closed": bool,
    "bandwidth": float,
    "n_points": int,
    "score": float,
    "penalty": float,
    "selected": bool,
}


def tabulate(selection: Selection, kernel_width: float) -> dict[str, NDArray]:
    """Return a row for each route, and for each bandwidth of the chosen one."""
    choice, best, rows = selection.choice, selection.best, []
    for i, route in enumerate(choice.routes if choice else []):
        assert choice is not None
        if best is None or i != choice.chosen:
            rows.append(
                (
                    route.name,
                    route.n_nodes,
                    route.closed,
                    route.width / kernel_width,
                    selection.table.sample.n_points,
                    choice.support[i],
                    0.0,
                    i == choice.chosen,
                )
            )
    for tried in selection.candidates:
        assert best is not None
        start, score, penalty = tried.start, tried.score, tried.penalty
        if choice:
            score, penalty = choice.support.max(), best.criterion - tried.criterion
        row = start.name, start.n_nodes, start.closed, tried.bandwidth
        rows.insert(0, (*row, tried.n_points, score, penalty, tried is best))
    table: dict[str, NDArray] = {
        name: np.array([row[i] for row in rows], kind)
        for i, (name, kind) in enumerate(COLUMNS.items())
    }
    selected = table.pop("selected")
    return table | {
        "criterion": table["score"] - table["penalty"],
        "selected": selected,
    }
