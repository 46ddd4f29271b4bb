"""The many-to-many search behind matrices."""
