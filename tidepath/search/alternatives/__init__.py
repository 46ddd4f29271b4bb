"""The search for alternative routes."""
