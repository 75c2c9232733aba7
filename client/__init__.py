"""Send samples to a Hinkley service, and follow its events."""

from ._gateway import Gateway
from ._link import ServiceError
from ._subscriber import subscribe

__all__ = ["Gateway", "ServiceError", "subscribe"]
