"""Lower bounds that know the time of day: landmarks on several metrics, and a paced clock."""
