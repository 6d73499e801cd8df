"""Exact TV denoising of a signal in linear time, by dynamic programming (Johnson, 2013).

Let f_k(x) be half the least energy of the first k + 1 samples given u_k = x. Then

    f_k'(x) = clip(f_{k−1}'(x), −α, α) + (x − g_k)

is increasing and piecewise linear. It is kept as a double-ended queue of knots: clipping pops knots from both
ends and pushes one on each. Where the clipping began bounds u_{k−1} given u_k, which a backward pass applies.
"""

from tvdd.arrays import Array
from tvdd.kernels.compiler import kernel


@kernel
def denoise_signal(signal: Array, alpha: float, knots: Array, floor: Array, out: Array) -> None:
    """`knots` is scratch of shape (2n + 2, 2), for places and changes of slope. `floor` is of length n."""
    count = len(signal)
    left, right = count + 1, count
    for k in range(count):
        # Left of every knot f' is x − g − α, and right of them x − g + α; at first it is x − g.
        outside = alpha if k > 0 else 0.0
        level = alpha if k < count - 1 else 0.0  # The last sample needs the root of f' instead.

        slope, intercept = 1.0, level - outside - signal[k]
        while left <= right and slope * knots[left, 0] + intercept < 0:
            slope += knots[left, 1]
            intercept -= knots[left, 1] * knots[left, 0]
            left += 1
        floor[k], rise = -intercept / slope, slope

        slope, intercept = 1.0, outside - level - signal[k]
        while left <= right and slope * knots[right, 0] + intercept > 0:
            slope -= knots[right, 1]
            intercept += knots[right, 1] * knots[right, 0]
            right -= 1
        out[k] = -intercept / slope

        left, right = left - 1, right + 1
        knots[left, 0], knots[left, 1] = floor[k], rise
        knots[right, 0], knots[right, 1] = out[k], -slope

    value = floor[count - 1]
    for k in range(count - 1, -1, -1):
        out[k] = value = max(floor[k], min(value, out[k]))


@kernel
def measure_signal(signal: Array, image: Array, alpha: float) -> tuple[float, float, float, float]:
    """The signal's TV, and the image's fidelity, TV and lower bound, for the p with div p = u − g."""
    roughness = fidelity = tv = bound = running = previous = 0.0
    for k in range(len(signal)):
        ahead = min(k + 1, len(signal) - 1)
        running += image[k] - signal[k]
        dual = max(-alpha, min(running, alpha)) if ahead > k else 0.0
        roughness += abs(signal[ahead] - signal[k])
        fidelity += (image[k] - signal[k]) ** 2
        tv += abs(image[ahead] - image[k])
        bound += 2 * dual * (signal[ahead] - signal[k]) - (dual - previous) ** 2
        previous = dual
    return roughness, fidelity, tv, bound
