"""Tidepath's own HTTP API, a module for each group of routes."""
