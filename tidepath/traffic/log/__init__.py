"""The traffic log in Redis: writing it, following it, and an embedded server."""
