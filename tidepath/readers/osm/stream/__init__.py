"""Opens an OpenStreetMap file, and streams its objects."""
