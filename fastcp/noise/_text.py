"""Reading a model back from its `repr`, without running any of the text."""

import ast
from typing import Any

from ._continuous import Matern, PolynomialDecay, PoweredExponential, SquaredExponential, Triangular
from ._discrete import AR, ARMA, Autocovariance, White
from ._fractional import Fractional
from ._model import NoiseModel
from ._rational import RationalSpectrum

_KERNELS = Matern, PoweredExponential, SquaredExponential, Triangular, PolynomialDecay
_FAMILIES = {
    family.__name__: family
    for family in (White, AR, ARMA, Autocovariance, Fractional, RationalSpectrum, *_KERNELS)
}


def parse_model(text: str) -> NoiseModel:
    """The model that `text` spells, such as ``"Matern(1.5, 20).tapered(50) + White(0.3)"``."""
    try:
        return _model(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, TypeError, ValueError, OverflowError, RecursionError, MemoryError) as error:
        raise ValueError(f"{text!r:.80} is not a noise model: {error}") from None


def _model(node: ast.expr) -> NoiseModel:
    match node:
        case ast.BinOp(left=left, op=ast.Add(), right=right):
            return _model(left) + _model(right)
        case ast.Call(func=ast.Name(id=name)) if name in _FAMILIES:
            return _call(_FAMILIES[name], node)
        case ast.Call(func=ast.Attribute(value=inner, attr="tapered")):
            return _call(_model(inner).tapered, node)
    raise ValueError(f"write a sum of {', '.join(_FAMILIES)}, as in AR(0.5) + White(0.1)")


def _call(function: Any, node: ast.Call) -> NoiseModel:
    keywords = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in node.keywords}
    return function(*map(ast.literal_eval, node.args), **keywords)
