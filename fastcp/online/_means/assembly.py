"""The arrays of streams that have given noises, and have seen no sample."""

import numpy as np

from ..._kernels.ar.row_models import autocovariances
from ..._kernels.streams import fields as f
from ..._kernels.streams.filters import forget
from .noise import Noise
from .streams import Streams


def assembled(noises: list[Noise], arl: float) -> Streams:
    order = max(max(noise.phi.size for noise in noises), 1)
    streams = Streams.blank(len(noises), order, arl, any(noise.knots.size for noise in noises))
    values = streams.values.T
    values[f.ORDER] = values[f.UNSURE] = [max(noise.phi.size, 1) for noise in noises]
    values[f.KNOTS] = [noise.knots.size for noise in noises]
    values[f.RANKED] = values[f.KNOTS] > 0
    values[[f.DEVIATION, f.CLIP, f.WILD, f.HOLD, f.DRIFT]] = np.transpose(
        [(noise.deviation, noise.clip, noise.wild, noise.hold, noise.drift) for noise in noises]
    )
    values[[f.UNIT, f.FAST, f.SLOW]] = 1.0
    covariances = np.empty(0)
    for s, noise in enumerate(noises):
        if not s or noise is not noises[s - 1]:
            predictor, lags = np.append(1.0, -noise.phi), np.array([noise.phi.size])
            (covariances,) = autocovariances(predictor[None], lags, np.ones(1), predictor.size)
        streams.noise[s, f.PHI, : noise.phi.size] = noise.phi
        streams.noise[s, f.COVARIANCE, : covariances.size] = covariances
        streams.samples[s, f.RECENT : f.RECENT + noise.knots.size] = noise.knots
        forget(streams.noise, streams.filters, s, max(noise.phi.size, 1))
    streams.noise[:, f.STEP] = 1.0
    streams.noise[:, f.STEP, 1:] -= streams.noise[:, f.PHI, :-1].cumsum(axis=1)
    return streams
