"""The local calendar, and the load profile that follows it."""
