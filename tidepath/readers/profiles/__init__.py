"""Readers of typical traffic and of its history."""
