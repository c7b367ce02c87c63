"""Long-term statistics of a station, a point of a hindcast, or the members of a job."""
