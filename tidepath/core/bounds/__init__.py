"""Lower bounds that know the time of day: distances in several metrics, on a paced clock."""
