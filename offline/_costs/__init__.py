"""The costs that `segment` takes by name."""

from .autoregressive import AutoregressiveCost
from .base import Cost
from .gaussian import GaussianCost
from .linear import LinearCost
from .mean import MeanCost
from .periodic import PeriodicCost
from .rbf import RbfCost
from .sinusoid import SinusoidCost
from .spectral import SpectralCost

COSTS: dict[str, type[Cost]] = {
    "mean": MeanCost,
    "linear": LinearCost,
    "rbf": RbfCost,
    "spectral": SpectralCost,
    "sinusoid": SinusoidCost,
    "periodic": PeriodicCost,
    "gaussian": GaussianCost,
    "autoregressive": AutoregressiveCost,
}
