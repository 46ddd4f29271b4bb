"""The calendar, and the links' typical and live travel times."""
