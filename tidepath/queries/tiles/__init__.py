"""Vector tiles of the roads and of their traffic."""
