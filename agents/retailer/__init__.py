"""The retailer that sets hourly prices under CVaR."""
