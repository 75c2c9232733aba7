"""From a gateway's frame to its ack."""
