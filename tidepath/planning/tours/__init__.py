"""Tours: the order of one vehicle's stops that finishes first."""
