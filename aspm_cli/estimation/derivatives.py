"""The objective with its exact gradient and Hessian, from CasADi."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from aspm_cli.estimation.parameters import ParameterVector
from aspm_cli.model.arrays import NUMPY
from aspm_cli.model.face import Model
from aspm_cli.model.symbols import Symbols, expression_of, variable

ENGINE_VERSIONS = {"numpy": np.__version__, "casadi": ca.__version__}


class _Buffered:
    """A CasADi function that reads and writes NumPy arrays in place."""

    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any], arrays: Sequence[np.ndarray]) -> None:
        function = ca.Function("f", inputs, [ca.densify(output) for output in outputs])
        self.results = [np.zeros(function.nnz_out(i)) for i in range(len(outputs))]
        self._buffer, self._evaluate = function.buffer()
        for position, array in enumerate(arrays):
            self._buffer.set_arg(position, memoryview(array))  # type: ignore[arg-type]
        for position, array in enumerate(self.results):
            self._buffer.set_res(position, memoryview(array))  # type: ignore[arg-type]

    def __call__(self) -> list[np.ndarray]:
        self._evaluate()
        if self._buffer.ret():  # a failed evaluation leaves the last results in place
            for result in self.results:
                result.fill(np.nan)
        return self.results


class Objective:
    """Built once for a model. Observations are inputs of its graph, so refits to other data reuse it.

    `extra` names entries of `data` that the scenario lacks, such as noise on selectivity, and their defaults.
    """

    def __init__(self, model: Model, extra: Mapping[str, np.ndarray] | None = None) -> None:
        self.model, self.vector, self.extra = model, ParameterVector(model.spec), dict(extra or {})
        self._x, self._direction = np.zeros(len(self.vector)), np.zeros(len(self.vector))
        with np.errstate(all="ignore"):
            self._own = model.observations(self.vector.values(self.vector.start)) | self.extra
        self._arrays = {key: np.array(array, float, order="C") for key, array in self._own.items()}
        self.data: Mapping[str, np.ndarray] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Objective, (self.model, self.extra)

    @contextmanager
    def using(self, data: Mapping[str, np.ndarray]) -> Iterator[None]:
        """Within this block, evaluate with these observations in place of the scenario's own."""
        self._load(data)
        try:
            yield
        finally:
            self._load({})

    def _load(self, data: Mapping[str, np.ndarray]) -> None:
        self.data = data
        for key, array in self._arrays.items():
            array[...] = data.get(key, self._own[key])

    def _graph(self, derivatives: int) -> tuple[list[Any], Any, Any]:
        xp, x = Symbols(derivatives), variable((1, len(self.vector)))
        data = {key: variable(array.shape) for key, array in self._arrays.items()}
        value = expression_of(self.model.objective(xp, self.vector.values(x, xp), data))
        inputs = [symbol.expression for symbol in (x, *data.values())]
        return inputs, value, ca.gradient(value, x.expression)

    def _inputs(self) -> list[np.ndarray]:
        return [self._x, *(array.reshape(-1) for array in self._arrays.values())]

    @cached_property
    def _first_order(self) -> _Buffered:
        inputs, value, gradient = self._graph(1)
        return _Buffered(inputs, [value, gradient], self._inputs())

    @cached_property
    def _second_order(self) -> _Buffered:
        # One Hessian-vector product: the whole Hessian's graph takes far longer to build than to loop over.
        inputs, _, gradient = self._graph(2)
        direction = ca.MX.sym("direction", len(self.vector))
        product = ca.jtimes(gradient, inputs[0], direction)
        return _Buffered([*inputs, direction], [product], [*self._inputs(), self._direction])

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The value and the gradient. Where either cannot be worked out, the value is infinite."""
        if not len(x):
            return self.model.objective(NUMPY, self.vector.values(x), self.data).item(), np.zeros(0)
        self._x[:] = x
        value, gradient = self._first_order()
        return (float(value[0]) if np.isfinite(value[0] + gradient.sum()) else np.inf), gradient.copy()

    def hessian(self, x: np.ndarray) -> np.ndarray:
        self._x[:] = x
        columns = np.empty((len(x), len(x)))
        for position in range(len(x)):
            self._direction[:] = 0
            self._direction[position] = 1
            columns[position] = self._second_order()[0]
        return (columns + columns.T) / 2
