"""Learning typical profiles from a fleet's trips, and evaluating a network against them."""
