"""Readers of traffic as it is published. Each yields `Item`s, and is listed in `detect.py`."""
