"""Typical profiles from what was measured in the past."""
