"""What all readers share: options, downloads and settings files."""
