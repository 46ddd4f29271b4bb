"""A network's rules: laid over its calendar by the build, and bound to each vehicle."""
