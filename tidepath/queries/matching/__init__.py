"""Map matching: from GPS fixes to the roads that were driven."""
