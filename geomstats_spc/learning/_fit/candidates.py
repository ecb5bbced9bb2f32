"""Report the candidate curves that a fit compared.

These are the estimator's ``candidates_``, a table of all that was tried, and its
``alternatives_``, the clearly different curves that were nearly as good.
"""

from typing import NamedTuple, get_type_hints

import numpy as np

from geomstats_spc.geometry._arrays import NDArray
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.learning._choice.folds import FOLD_TOL, quick_settings
from geomstats_spc.learning._choice.starts import auto_n_vertices, route_to_start
from geomstats_spc.learning._core.iteration import iterate
from geomstats_spc.learning._core.orientation import place_start
from geomstats_spc.learning._core.settings import Settings
from geomstats_spc.learning._fit.selection import Selection

#: An alternative is only for comparison, so it gets just this many iterations.
ALTERNATIVE_ITERATIONS = 2


class CandidateRow(NamedTuple):
    """A row of ``candidates_``. See `PrincipalCurve` for the fields."""

    init: str
    n_nodes: int
    closed: bool
    bandwidth: float
    n_points: int
    score: float
    penalty: float
    criterion: float
    selected: bool


def tabulate_candidates(selection: Selection, settings: Settings) -> dict[str, NDArray]:
    """Return ``candidates_``, with a row for each bandwidth and each other route."""
    rows = _rows_of_bandwidths(selection) + _rows_of_routes(selection, settings)
    columns = {}
    for name, column_type in get_type_hints(CandidateRow).items():
        columns[name] = np.array([getattr(row, name) for row in rows], column_type)
    return columns


def _rows_of_bandwidths(selection: Selection) -> list[CandidateRow]:
    """Return a row for each start and bandwidth that was cross-validated."""
    choice = selection.deciding_choice
    best = selection.best

    rows = []
    for candidate in reversed(selection.candidates):
        score = candidate.score
        penalty = candidate.penalty
        if choice is not None and best is not None:
            # Put these rows on the same scale as the rows of the routes.
            score = choice.support.max()
            penalty = best.criterion - candidate.criterion
        row = CandidateRow(
            init=candidate.start.name,
            n_nodes=candidate.start.n_nodes,
            closed=candidate.start.closed,
            bandwidth=candidate.bandwidth,
            n_points=candidate.n_points,
            score=score,
            penalty=penalty,
            criterion=score - penalty,
            selected=candidate is best,
        )
        rows.append(row)
    return rows


def _rows_of_routes(selection: Selection, settings: Settings) -> list[CandidateRow]:
    """Return a row for each route whose bandwidth was not cross-validated."""
    choice = selection.deciding_choice
    if choice is None:
        return []

    rows = []
    for index, route in enumerate(choice.routes):
        is_chosen = index == choice.chosen
        if is_chosen and selection.best is not None:
            continue
        row = CandidateRow(
            init=route.name,
            n_nodes=route.n_nodes,
            closed=route.closed,
            bandwidth=route.width / settings.kernel.width,
            n_points=selection.table.sample.n_points,
            score=choice.support[index],
            penalty=0.0,
            criterion=choice.support[index],
            selected=is_chosen,
        )
        rows.append(row)
    return rows


def fit_alternatives(selection: Selection, settings: Settings) -> list[Chain]:
    """Fit a curve of the space to each route that was nearly as good as the best."""
    choice = selection.deciding_choice
    if choice is None:
        return []
    sample = selection.table.sample

    alternatives = []
    for index in choice.alternatives:
        route = choice.routes[index]
        start = route_to_start(selection.table, route)
        first_curve = start.draw(auto_n_vertices(route.width, quick=True))

        quick = quick_settings(settings, ALTERNATIVE_ITERATIONS, FOLD_TOL)
        if route.closed:
            quick = quick._replace(fixed_ends=(None, None))
        bandwidth = route.width / settings.kernel.width
        run = iterate(sample, first_curve, bandwidth, quick)

        start_was_given = start.name == "given"
        alternatives.append(place_start(run.curve, start_was_given, sample, settings))
    return alternatives
