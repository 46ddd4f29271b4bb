"""The profile search: travel time as a function of the departure."""
