"""A run's prices beside price history: paired by the hour, scored and drawn."""
