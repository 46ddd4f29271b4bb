"""Guarantee regions (Nannicini's thesis, chapter 2): their file, and the search inside one."""
