"""A query server as one replica: its router, threads, status and updates."""
