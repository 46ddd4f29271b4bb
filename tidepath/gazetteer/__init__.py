"""What a map holds besides its roads: names to search for, and the scenery to draw."""
