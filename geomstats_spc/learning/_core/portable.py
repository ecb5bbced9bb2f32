"""Copy, clone and pickle a geomstats estimator that is given as ``mean``.

In geomstats 2.8.0, ``FrechetMean.__new__`` needs arguments, so the standard ways to
copy and to pickle it fail. The classes here work around that.
"""

import copy
from typing import Any

from sklearn.base import BaseEstimator


class Portable:
    """A wrapper that becomes the estimator inside it when it is copied or pickled.

    For example, ``copy.copy(Portable(estimator))`` is a copy of ``estimator``.
    """

    def __init__(self, estimator: Any) -> None:
        self._estimator = estimator

    def __reduce__(self) -> tuple[Any, ...]:
        # Create the instance with object.__new__, bypassing the class's own __new__,
        # and then restore its attributes.
        arguments = (type(self._estimator),)
        state = vars(self._estimator)
        return object.__new__, arguments, state


class PortableMeanMixin(BaseEstimator):
    """Mixin that supports pickling and cloning when ``mean`` is itself an estimator."""

    space: Any
    mean: Any

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if hasattr(self.mean, "fit"):
            state["mean"] = Portable(self.mean)
        return state

    def __copy__(self) -> Any:
        # The default copy would use __getstate__, and so leave the wrapper as the mean.
        duplicate = object.__new__(type(self))
        duplicate.__dict__.update(self.__dict__)
        return duplicate

    def __sklearn_clone__(self) -> Any:
        if not hasattr(self.mean, "fit"):
            return super().__sklearn_clone__()

        # Let scikit-learn clone everything else, with a name in place of the mean.
        with_named_mean = copy.copy(self)
        with_named_mean.mean = "intrinsic"
        clone = with_named_mean.__sklearn_clone__()

        # Copy both in one call, so that the mean's space is still the same object as
        # the estimator's space.
        space_and_mean = (self.space, Portable(self.mean))
        clone.space, clone.mean = copy.deepcopy(space_and_mean)
        return clone
