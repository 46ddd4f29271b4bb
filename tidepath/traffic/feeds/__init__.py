"""Reading and polling feeds, and placing their rows on roads."""
