"""From a screened record to what a calibration holds, the same for every hourly model."""
