name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    # Debian packages Chromium itself, and --init reaps the servers that tests kill.
    # The test of a full disk mounts a small one in a namespace of its own, which Docker would refuse.
    container:
      image: python:3.11-bookworm
      options: --init --cap-add SYS_ADMIN --security-opt apparmor=unconfined
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
