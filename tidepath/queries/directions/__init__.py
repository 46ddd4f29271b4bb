"""Turn-by-turn directions. Manoeuvres and modifiers have the names that OSRM gives them."""
