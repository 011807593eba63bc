"""The curves by which a transformer's impedance follows its tap, in files of pandapower 2."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator, interp1d

from gridtoll.kernels import Floats


@dataclass(frozen=True)
class Curve:
    """Stands in for one of pandapower's Characteristic objects, which are never made from a file."""

    kind: str
    """The name of its class."""
    fields: dict[str, Any]
    """The object's attributes, as the file's JSON has them."""

    def __call__(self, tap_position: float) -> Floats:
        if self.kind == "Characteristic":
            return np.asarray(np.interp(tap_position, self.fields["x_vals"], self.fields["y_vals"]))
        if self.kind == "SplineCharacteristic":
            return self._spline(self.fields["x_vals"], self.fields["y_vals"])(tap_position)
        if self.kind == "LogSplineCharacteristic":
            spline = self._spline(self.fields["_x_vals"], self.fields["_y_vals"])
            return np.asarray(10 ** spline(np.log10(tap_position)))
        raise ValueError(f"a transformer follows a curve of the unknown class {self.kind}")

    def _spline(self, x: list[float], y: list[float]) -> Callable[[float], Floats]:
        # Early versions keep the interpolator's arguments among the object's own fields.
        options = self.fields | self.fields.get("kwargs", {})
        spline: Callable[[float], Floats]
        if options.get("interpolator_kind") == "Pchip":
            spline = PchipInterpolator(x, y)
        else:
            kind = options.get("kind", "quadratic")
            beyond = options.get("fill_value", "extrapolate")
            beyond = tuple(beyond) if isinstance(beyond, list) else beyond
            spline = interp1d(x, y, kind=kind, bounds_error=False, fill_value=beyond)
        return spline
