"""An audit of the FIFO assumption: trips solved on the unrepaired input, by a MILP."""
