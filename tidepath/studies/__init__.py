"""Offline analyses that stand on the router: assignment, the FIFO audit and timed batches."""
