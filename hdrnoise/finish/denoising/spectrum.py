"""How noise is spread over spatial frequencies, where demosaicing or compression has made it correlated."""

import numpy as np

from hdrnoise.finish.denoising.dct import SIDE
from hdrnoise.model.arrays import Array
from hdrnoise.numerics.filters import cosine_basis

_SMOOTH_SHARE = 0.2
_ORDER = np.indices((SIDE, SIDE)).sum(axis=0)
_MIDDLE = (_ORDER == 3) | (_ORDER == 4)


def noise_spectra(blocks: Array, is_calibrated: bool) -> Array:
    """(planes, 8, 8) variances from stabilised `blocks` (planes, K, 8, 8).

    Half of the coefficients pick the smoothest blocks and the other half are measured, so the choice adds no
    bias. If the blocks were stabilised by a known sigma, the total can be no more than that says.
    """
    basis = cosine_basis(SIDE)
    energy = np.square(basis @ blocks @ basis.T)
    energy = energy[:, energy[..., _ORDER > 0].sum(axis=(0, 2)) > 1e-3]
    if energy.shape[1] < 20:
        return np.ones((len(blocks), SIDE, SIDE))
    spectra = np.empty((len(blocks), SIDE, SIDE))
    for parity in (0, 1):
        judged = (parity != _ORDER % 2) & (_ORDER > 1)
        smoothest = np.argsort(energy[..., judged].sum(axis=(0, 2)), kind="stable")[
            : max(int(_SMOOTH_SHARE * energy.shape[1]), 20)
        ]
        spectra[:, parity == _ORDER % 2] = energy[:, smoothest].mean(axis=1)[:, parity == _ORDER % 2]
    # The lowest frequencies are mostly picture.
    spectra = np.minimum(spectra, 1.5 * spectra[:, _MIDDLE].mean(axis=1)[:, None, None])
    return np.asarray(np.maximum(spectra / max(spectra.mean(), 1) if is_calibrated else spectra, 1e-4))


def effective_variance(spectra: Array) -> Array:
    """For each plane, the white noise that needs about as much smoothing."""
    return np.asarray(np.sqrt(spectra[:, _MIDDLE].mean(axis=1) * spectra.mean(axis=(1, 2))))
