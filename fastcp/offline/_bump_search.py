"""The search for one bump, in noise that is known or fitted to the same series."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from .._core.series import Series, summarise
from .._core.types import Floats, Seed
from .._design.stream import NO_SCORES
from .._design.windows import Scan, Window, Windows
from ..calibration._evidence import discount
from ..calibration._law import NullLaw, from_maxima
from ..calibration._simulation import REFITTED_DRAWS, simulate
from ..noise import Estimated, NoiseModel, White
from ..noise._draws import sampler
from ..noise._fits.base import Fit, Fitter, Mean
from ..noise._fits.window import for_windows

_MOST_ROUNDS = 10
_WHITE = White()


class Found(NamedTuple):
    """`best` is the window to report. The p-value is that of `tested`, the best before refinement.

    The z-score of `tested` is on the scale of known noise.
    """

    best: Window
    tested: Window
    scan: Scan


@dataclass(frozen=True)
class Search:
    """A scan of `windows`, whose winner may then be `refined` to any start and width."""

    windows: Windows
    refined: bool

    def known(
        self, series: Series, center: float, model: NoiseModel, scores: Floats = NO_SCORES
    ) -> Found:
        scan = Scan(self.windows, series, center, model)
        one_width = len(self.windows.widths) == 1 and not self.refined
        tested = scan.best(scores if one_width else NO_SCORES)
        best = scan.refine(tested) if self.refined else tested
        if scores.size and not one_width:
            scan.fill(best.width, scores)
        return Found(best, tested, scan)

    def merit(self, window: Window) -> float:
        return self.windows.strength(window.z) - self.windows.penalty(window.width)

    def fitted(self, series: Series, request: Estimated, mean: Mean) -> tuple[Found, Fit, NoiseModel]:
        """The bump, the noise fitted with it in place, and the noise fitted with no bump."""
        family = request._family(series, mean)
        null = family.start_null()
        if request.burn_in is not None:
            fit = request._burn_in_fit(series, mean)
            found = self.known(series, mean.center, fit.model)
        else:
            fitter = family if request._is_likelihood_fit else request._fitter(series, mean)
            found, fit = self._alternate(fitter, null.model)
        # However the bump was found, what it is worth is judged by the likelihood of the whole series.
        start, family = found.best.start, for_windows(family, found.best.width)
        changed = fit if request._is_likelihood_fit else family.fit(start)
        null, changed = family.nested(null, changed, start)
        factor, tested = discount(family, null, changed, start)[1], found.tested
        if changed is not fit:
            tested = Scan(self.windows, series, mean.center, changed.model).at(*tested[:2])
        return found._replace(tested=tested._replace(z=factor * tested.z)), fit, null.model

    def bootstrap(
        self, series: Series, request: Estimated, mean: Mean, null: NoiseModel, rng: Seed
    ) -> NullLaw:
        """The law of the merit over draws from `null`, each fitted afresh."""
        draw = sampler(null, series.sampling)

        def merit(values: Floats) -> float:
            drawn = summarise(values, series.sampling)
            drawn = replace(drawn, positions=series.positions, length=series.length)
            level = mean._replace(center=drawn.mean if mean.free else 0.0)
            return self.merit(self.fitted(drawn, request, level)[0].tested)

        def merits(generator: np.random.Generator, count: int) -> Floats:
            return np.array([merit(values) for values in draw(generator, count)])

        tail = self.windows.law(null, series.sampling, False, rng)
        return from_maxima(simulate(merits, series.n, REFITTED_DRAWS, rng), tail)

    def _alternate(self, fitter: Fitter, null: NoiseModel) -> tuple[Found, Fit]:
        """Fit the noise around a window and find the window in that noise, until they agree."""

        @cache
        def fit_at(place: tuple[int, int]) -> Fit:
            return for_windows(fitter, place[1]).fit(place[0])

        def search(model: NoiseModel) -> Found:
            return self.known(fitter.series, fitter.mean.center, model)

        # Noise fitted with no bump can swallow a large one, which a scan for white noise still finds.
        places = sorted({search(model).best[:2] for model in (_WHITE, null)})
        place = min(places, key=lambda start: fitter.criterion(fit_at(start)) + self._price(start[1]))
        visited = {place}
        while (found := search(fit_at(place).model)).best[:2] not in visited:
            if len(visited) == _MOST_ROUNDS:
                break
            visited.add(place := found.best[:2])
        if found.best[:2] == place:
            return found, fit_at(place)
        # They go round in a circle: stop at the last window, and refit for it.
        fit = fit_at(found.best[:2])
        scan = Scan(self.windows, fitter.series, fitter.mean.center, fit.model)
        return Found(scan.at(*found.best[:2]), scan.at(*found.tested[:2]), scan), fit

    def _price(self, width: int) -> float:
        """The penalty of a width, on the scale of a deviance."""
        return 2.0 * float(np.log(self.windows.n / width))
