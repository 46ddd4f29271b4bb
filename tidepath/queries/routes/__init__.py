"""Routes: their legs, via points and alternatives."""
