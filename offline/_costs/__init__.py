"""The costs that `segment` takes by name."""

from hinkley.offline._costs._autoregressive import AutoregressiveCost
from hinkley.offline._costs._base import Cost
from hinkley.offline._costs._gaussian import GaussianCost
from hinkley.offline._costs._mean import MeanCost
from hinkley.offline._costs._periodic import PeriodicCost
from hinkley.offline._costs._rbf import RbfCost
from hinkley.offline._costs._sinusoid import SinusoidCost
from hinkley.offline._costs._spectral import SpectralCost

COSTS: dict[str, type[Cost]] = {
    "mean": MeanCost,
    "rbf": RbfCost,
    "spectral": SpectralCost,
    "sinusoid": SinusoidCost,
    "periodic": PeriodicCost,
    "gaussian": GaussianCost,
    "autoregressive": AutoregressiveCost,
}
