"""The adaptive regulariser from its definition: A by SciPy's filters and an eigendecomposition, and R in CVXPY."""

import cvxpy as cp
import numpy as np
from scipy import ndimage, sparse

from tests import oracle

# Brightness and two colour differences, orthonormal.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


def matrices(planes, blur, tensor_blur, contrast, spacing=None):
    """A at each pixel, shaped (pixel, axis, axis), for a guide with channels first."""
    shape = planes.shape[1:]
    spacing = np.ones(len(shape)) if spacing is None else np.divide(spacing, min(spacing))
    margin = 16
    tensor = np.zeros((*shape, len(shape), len(shape)))
    for plane in planes:
        extended = np.pad(plane.astype(float), margin, "symmetric")
        smooth = ndimage.gaussian_filter(extended, blur / spacing, truncate=3)
        slopes = []
        for axis, step in enumerate(spacing):
            across = np.where(np.arange(len(shape)) == axis, 0, 0.5 / spacing)
            slopes.append(ndimage.shift(np.diff(smooth, axis=axis, append=0) / step, -across, order=1))
        slope = np.stack(slopes, axis=-1)
        products = slope[..., :, None] * slope[..., None, :]
        tensor += ndimage.gaussian_filter(products, [*tensor_blur / spacing, 0, 0], truncate=3)[
            (slice(margin, -margin),) * len(shape)
        ]
    values, vectors = np.linalg.eigh(tensor.reshape(-1, len(shape), len(shape)))
    values = values**2 / (values.sum(axis=1, keepdims=True) + 1e-300)
    return vectors / np.sqrt(1 + values[:, None, :] / contrast**2) @ vectors.transpose(0, 2, 1)


def brightness(image):
    """Of a picture with RGB last, as a guide with channels first."""
    return (image[..., :3] @ OPPONENT[0])[None]


def variation(u, shape, a, corner, color=False, spacing=None, counted=None):
    """Σ huber(|A∇(Cu)|) over the `counted` pixels."""
    if color:
        mixing = np.eye(u.shape[1])
        mixing[:3, :3] = OPPONENT * [[0.35], [1], [1]]
        u = u @ mixing.T
    steps = oracle.differences(shape, spacing)
    rows = [sum(sparse.diags(a[:, i, j]) @ step for j, step in enumerate(steps)) for i in range(len(shape))]
    keep = slice(None) if counted is None else counted.ravel()
    lengths = cp.norm(cp.hstack([row.tocsr()[keep] @ u for row in rows]), 2, axis=1)
    return cp.sum(cp.huber(lengths, corner)) / (2 * corner)
