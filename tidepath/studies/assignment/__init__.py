"""Static traffic assignment: link flows, and typical profiles, from a table of trips."""
