"""The updater's state: observations, forecasts, refits and incidents."""
