"""A new shape, written as docs/architecture.md says, gets the whole engine."""

from dataclasses import dataclass

import numpy as np
import pytest

from fastcp import AR, reference
from fastcp._core.input import Input
from fastcp._design.background.request import read_background
from fastcp._design.change import Change
from fastcp._design.shapes.shape import Candidate, Found, Line, Scan, Shape
from fastcp._design.shapes.stream import NO_SCORES
from fastcp._engine.options import check_options, read_noise
from fastcp._engine.pipeline import ShapeTest

from ..models import ar

N, MARGIN = 200, 10
T = np.arange(N)


class Bend(Change):
    flat = False

    def column(self, n):
        return np.maximum(np.arange(n) - self.start, 0.0)


@dataclass(frozen=True, kw_only=True)
class Bends(Shape):
    scored = MARGIN, N - MARGIN

    def contrasts(self, form):
        """A row for each candidate, of unit variance, and the norm that it had."""
        columns = np.array([Bend(t, N).column(N) for t in range(MARGIN, N - MARGIN + 1)])
        products = form.apply(columns)
        norms = (columns * products).sum(axis=1)
        return columns / np.sqrt(norms)[:, None], products / np.sqrt(norms)[:, None], norms

    def scan(self, series, form):
        _, products, norms = self.contrasts(form)
        return BendScan(products @ (series.values - series.mean), norms)

    def geometry(self, form):
        columns, products, _ = self.contrasts(form)
        apart = 1.0 - columns @ products.T

        def place(share):
            return MARGIN + share * (N - 2 * MARGIN)

        return Line(*self.scored, 8, place, lambda s, t: apart[s - MARGIN, t - MARGIN], 1)

    def row_merits(self, form):
        return lambda rows: abs(rows @ self.contrasts(form)[1].T).max(axis=1)


@dataclass
class BendScan(Scan):
    z: np.ndarray
    norms: np.ndarray

    def find(self, scores=NO_SCORES):
        if scores.size:
            scores[MARGIN : N - MARGIN + 1] = self.z
        best = self.at(Bend(MARGIN + int(abs(self.z).argmax()), N))
        return Found(best, best)

    def at(self, change):
        return Candidate(
            change, self.z[change.start - MARGIN], self.norms[change.start - MARGIN] ** -0.5
        )


class BendTest(ShapeTest):
    published = None

    def shape(self, n, background):
        return Bends(n=n, background=background)

    def own_fields(self, outcome, position):
        return {"size": outcome.best.size}


def bend(x, noise=None, calibration="formula"):
    data = Input(x, None, "raise", 0, 8)
    options = check_options(0.05, "two-sided", calibration, True, 0)
    return BendTest(read_noise(noise), read_background(data, "linear", 4, None), options)(
        next(iter(data))
    )


def test_known_noise():
    case = ar(phi=0.5)
    x = case.model.sample(N, rng=0)
    background = np.column_stack([T, T[:, None] % 4 == np.arange(4)])
    expected = reference.change_scores(x, case.covariance(T), np.maximum(T[:, None] - T, 0), background)
    formula, simulated = bend(x, case.model), bend(x, case.model, "simulate")
    np.testing.assert_allclose(formula["scores"][MARGIN:-MARGIN], expected[MARGIN:-MARGIN], atol=1e-8)
    assert formula["threshold"] == pytest.approx(simulated["threshold"], rel=0.05)


def test_fitted_noise():
    found = bend(AR(0.5).sample(N, rng=1) + 0.3 * Bend(120, N).column(N) - 0.1 * T + T % 4)
    assert found["detected"]
    assert (found["index"], found["size"]) == pytest.approx((120, 0.3), rel=0.08)
    assert found["noise"].phi == pytest.approx((0.5,), abs=0.2)
    assert found["background"].slope == pytest.approx(-0.1, abs=0.01)
