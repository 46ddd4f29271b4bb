"""The one-to-all search behind isochrones."""
