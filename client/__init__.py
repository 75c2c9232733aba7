"""Send samples to a Hinkley service, and follow its events."""

from hinkley.client._gateway import Gateway
from hinkley.client._link import ServiceError
from hinkley.client._subscriber import subscribe

__all__ = ["Gateway", "ServiceError", "subscribe"]
