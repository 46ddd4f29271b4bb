"""Branch and bound with general disjunctions (Nannicini's thesis, chapter 7)."""
