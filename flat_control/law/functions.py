"""The functions that a law may call, on floats and on arrays."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

_STANDARD = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt")
_INVERSES = ("asin", "acos", "atan", "asinh", "acosh", "atanh")

MODEL_FUNCTIONS = dict.fromkeys((*_STANDARD, *_INVERSES, "abs", "sign", "sinc"), 1) | {"atan2": 2}
LAW_FUNCTIONS = MODEL_FUNCTIONS | {"dsinc": 1, "remainder": 2}


def _sinc(x: float) -> float:
    return math.sin(x) / x if x else 1.0


def _dsinc(x: float) -> float:
    """The derivative of sinc; the series avoids the cancellation near zero."""
    return x * (x * x / 30 - 1 / 3) if abs(x) < 1e-3 else (math.cos(x) - _sinc(x)) / x


ON_FLOATS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in (*_STANDARD, *_INVERSES, "atan2", "remainder", "pow")},
    "abs": abs,
    "sign": lambda x: math.copysign(1.0, x) if x else 0.0,
    "sinc": _sinc,
    "dsinc": _dsinc,
}

ON_ARRAYS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in (*_STANDARD, "abs", "sign")},
    **{name: getattr(np, "arc" + name[1:]) for name in (*_INVERSES, "atan2")},
    "pow": np.power,
    "remainder": lambda x, period: x - period * np.round(x / period),
    "sinc": lambda x: np.sinc(x / np.pi),
    "dsinc": np.vectorize(_dsinc, otypes=[float]),
}


def soft_inverse(value: Any, width: Any) -> Any:
    """1/value, except within a few `width` of zero, through which it passes smoothly."""
    return -np.expm1(-((value / width) ** 2)) / np.where(value == 0, 1.0, value)
