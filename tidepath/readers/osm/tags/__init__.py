"""What the tags of one object allow each vehicle, and when. Values are in lower case."""
