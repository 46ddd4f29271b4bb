"""What all services share: HTTP, errors, logs, metrics and compiling ahead."""
