"""The paper's principal curve, from a given first curve and bandwidth.

The estimator checks the user's data and curve, and runs ``_core.iteration`` on them. It
chooses nothing.
"""

import warnings
from typing import Any

from geomstats_spc.geometry._arrays import Array, NDArray, to_backend
from geomstats_spc.geometry._chain import Chain
from geomstats_spc.geometry._checks import check_choice, check_n_vertices, check_number
from geomstats_spc.geometry._spaces import geometry_of
from geomstats_spc.geometry.polyline import GeodesicPolyline, Projection, to_polyline
from geomstats_spc.learning._base import CurveTransformer, as_rows
from geomstats_spc.learning._core.iteration import iterate
from geomstats_spc.learning._core.means import PortableMeanMixin
from geomstats_spc.learning._options import check_settings
from geomstats_spc.learning._plain import kernel_principal_curve as plain
from geomstats_spc.learning._sample import check_sample, either_weights
from geomstats_spc.learning.exceptions import FitWarning


# The plain estimator, with input checks and the tuned steps that PrincipalCurve takes.
class KernelPrincipalCurve(  # noqa: D101
    PortableMeanMixin, CurveTransformer, plain.KernelPrincipalCurve
):
    __doc__ = plain.KernelPrincipalCurve.__doc__

    def fit(  # noqa: D102
        self,
        X: Array,
        y: Any = None,
        weights: Array = None,
        *,
        sample_weight: Array = None,
    ) -> "KernelPrincipalCurve":
        geometry = geometry_of(self.space)
        # Unlike that of PrincipalCurve, this median ignores no point.
        settings = check_settings(self, geometry)._replace(robust=False)
        check_number(self.bandwidth, "bandwidth", 0, 1, strict=True)
        if self.closed is not None:
            check_choice(self.closed, "closed", (True, False))
        if self.n_vertices is not None:
            closed = getattr(self.init, "closed", False)
            closed = closed if self.closed is None else self.closed
            check_n_vertices(self.n_vertices, bool(closed))
        if self.init is None or isinstance(self.init, str):
            raise ValueError(
                f"init must be a curve or its vertices; got {self.init!r}. Pass "
                "PrincipalCircle(space).fit(X).circle_, or let PrincipalCurve choose."
            )
        first = self._first_curve(self._checked_chain)
        if 2 * settings.kernel.reach * self.bandwidth * len(first.vertices) < 1:
            warnings.warn(
                "The vertices' windows do not meet, so the points between them are "
                "ignored: raise bandwidth or n_vertices.",
                FitWarning,
                stacklevel=2,
            )
        sample = check_sample(X, geometry, either_weights(weights, sample_weight))
        run = iterate(sample.positive(), first, self.bandwidth, settings)

        unwound = run.curve.through(geometry.unwind(run.curve.vertices))
        self.curve_ = to_polyline(self.space, unwound)
        self._note_features(X)
        self._report(run)
        self.error_history_ = to_backend(self.error_history_)
        return self

    def _checked_chain(self, vertices: Array, closed: bool) -> Chain:
        try:
            return Chain.of(GeodesicPolyline(self.space, vertices, closed))
        except ValueError as error:
            raise ValueError(f"init is not a curve of the space. {error}") from None

    def _fitted_curve(self) -> GeodesicPolyline:
        return self.curve_

    def _project(self, rows: NDArray) -> Projection:
        found = self._locate(Chain.of(self.curve_), as_rows(rows))
        position, distance = (to_backend(x.reshape(rows.shape[:-1])) for x in found)
        return Projection(self.curve_(position), position, distance)
