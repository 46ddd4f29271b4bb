"""Readers of the files that users bring. `detect.read_dataset` reads any kind of map."""
