"""The parts of the public functions that only hourly models need."""
