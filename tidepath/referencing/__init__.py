"""Location referencing: finds the segments that an OpenLR code, a line or a point names."""
