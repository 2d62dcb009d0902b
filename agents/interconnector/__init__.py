"""Trade with markets outside the scenario."""
