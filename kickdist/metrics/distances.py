"""How alike two sets of embeddings are. Each set is [n, d] with n ≥ 2."""

import numpy as np
from scipy.linalg import svdvals
from scipy.spatial.distance import cdist, pdist

from kickdist.errors import KickdistError

MIN_SET_SIZE = 2
"""A set needs a pair of sounds to have a spread."""

NEIGHBOURS = 5
"""A reference sound's neighbourhood reaches to this many other reference sounds."""


def kad(generated: np.ndarray, reference: np.ndarray) -> float:
    """Kernel audio distance: 100 × the unbiased squared maximum mean discrepancy.

    It is about 0, and may be just below, for two samples of one source, whatever their sizes. The
    Gaussian kernel's bandwidth comes from the reference alone, so that models can be compared.
    """
    _check_sizes(generated, reference)
    within_reference = pdist(reference, "sqeuclidean")
    distinct = within_reference[within_reference > 0]
    squared_bandwidth = np.median(distinct) if len(distinct) else 1.0

    def kernel_mean(squared_distances: np.ndarray) -> float:
        return float(np.exp(squared_distances / (-2 * squared_bandwidth)).mean())

    within = kernel_mean(pdist(generated, "sqeuclidean")) + kernel_mean(within_reference)
    return 100 * (within - 2 * kernel_mean(cdist(generated, reference, "sqeuclidean")))


def precision_and_coverage(generated: np.ndarray, reference: np.ndarray) -> tuple[float, float]:
    """The share of generated sounds in some reference sound's neighbourhood, and the share of
    neighbourhoods that hold a generated sound. The first falls with realism, the second with variety.
    """
    _check_sizes(generated, reference)
    rank = min(NEIGHBOURS, len(reference) - 1)
    radii = np.partition(cdist(reference, reference), rank)[:, rank]
    near = cdist(generated, reference) <= radii
    return float(near.any(1).mean()), float(near.any(0).mean())


def frechet_distance(generated: np.ndarray, reference: np.ndarray) -> float:
    """Squared Fréchet distance between Gaussians fitted to the sets. Small sets make it too large."""
    _check_sizes(generated, reference)
    shift = generated.mean(0, np.float64) - reference.mean(0, np.float64)
    a, b = _covariance_root(generated), _covariance_root(reference)
    # The trace of (AᵀA BᵀB)^½ is the sum of the singular values of ABᵀ, also for singular covariances.
    spread = (a**2).sum() + (b**2).sum() - 2 * svdvals(a @ b.T).sum()
    return max(0.0, float(shift @ shift + spread))


def _covariance_root(points: np.ndarray) -> np.ndarray:
    """R, at most [d, d], such that RᵀR is the covariance."""
    centred = points - points.mean(0, np.float64)
    return np.linalg.qr(centred, mode="r") / np.sqrt(len(points) - 1)


def _check_sizes(*sets: np.ndarray) -> None:
    if (smallest := min(map(len, sets))) < MIN_SET_SIZE:
        raise KickdistError(f"Comparing sets needs at least {MIN_SET_SIZE} sounds in each, not {smallest}.")
