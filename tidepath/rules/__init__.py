"""Rules that depend on the vehicle or the clock.

The graph holds all that any vehicle may ever do, and a rule only forbids or slows. So every lower
bound on the graph holds for every request.
"""
