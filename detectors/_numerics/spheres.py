"""The sphere through points in space, by least squares on |p|² = 2 c·p + k, from running moments."""

from ..._core.jit import routine
from .records import Floats, Record, record

AXES = 3
#: The means and covariances of a point's coordinates and of its squared length, all from the first point.
SPHERE = record(
    count=int,
    origin=(float, AXES),
    means=(float, AXES + 1),
    moments=(float, AXES + 1, AXES + 1),
    steps=(float, AXES + 1),  # Scratch.
)

_MEMORY = 256
_RADIAL = 0.25**2  # The most of the points' variance that may lie along the radius,
_WELL_FITTED = 0.1**2  # and this much around a fitted centre.
_LEAST_POINTS = 8
_LEAST_VOLUME = 0.002  # The determinant of the covariance over its trace cubed, which is at most 1/27.


@routine
def add_point(sphere: Record, point: Floats) -> None:
    sphere.count, square = min(max(sphere.count, 0) + 1, _MEMORY), 0.0
    for i in range(AXES):
        if sphere.count == 1:
            sphere.origin[i] = point[i]
        sphere.steps[i] = point[i] - sphere.origin[i] - sphere.means[i]
        square += (point[i] - sphere.origin[i]) ** 2
    sphere.steps[AXES], gain = square - sphere.means[AXES], 1 / sphere.count
    for i in range(AXES + 1):
        sphere.means[i] += gain * sphere.steps[i]
        for j in range(AXES + 1):
            sphere.moments[i, j] = (1 - gain) * (
                sphere.moments[i, j] + gain * sphere.steps[i] * sphere.steps[j]
            )


@routine
def strays_from(sphere: Record, centre: Floats) -> bool:
    """Whether the points plainly lie on no sphere around `centre`."""
    return bool(sphere.count >= AXES and _radial_share(sphere, centre) > _RADIAL)


@routine
def fit_centre(sphere: Record, centre: Floats) -> bool:
    """Write the best centre. Returns whether the points fix it, and lie on its sphere."""
    m, volume = sphere.moments, 0.0
    for i in range(AXES):
        centre[i] = 0.0
        for j in range(AXES):
            a, b, c, d = (i + 1) % AXES, (i + 2) % AXES, (j + 1) % AXES, (j + 2) % AXES
            cofactor = m[a, c] * m[b, d] - m[a, d] * m[b, c]
            centre[i] += cofactor * m[j, AXES]
            volume += cofactor * m[i, j] / AXES
    for i in range(AXES):
        centre[i] = sphere.origin[i] + centre[i] / (2 * volume)
    is_fixed = sphere.count >= _LEAST_POINTS and volume > _LEAST_VOLUME * (m[0, 0] + m[1, 1] + m[2, 2]) ** 3
    return bool(is_fixed and _radial_share(sphere, centre) < _WELL_FITTED)


@routine
def _radial_share(sphere: Record, centre: Floats) -> float:
    """The variance of the distance to `centre`, about, over that of the points."""
    m = sphere.moments
    variance, mean, total = m[AXES, AXES], sphere.means[AXES], 0.0  # Of the squared distance.
    for i in range(AXES):
        c = centre[i] - sphere.origin[i]
        mean += c * (c - 2 * sphere.means[i])
        variance -= 4 * c * m[i, AXES]
        total += m[i, i]
        for j in range(AXES):
            variance += 4 * c * (centre[j] - sphere.origin[j]) * m[i, j]
    return variance / (4 * mean * total)  # type: ignore[no-any-return]
