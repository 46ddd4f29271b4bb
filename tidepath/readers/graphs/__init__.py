"""Readers of plain graphs: CSV, DIMACS, TPGR and TNTP."""
