"""Preparing guarantee regions (Nannicini's thesis, chapter 2), and drawing that of one trip."""
