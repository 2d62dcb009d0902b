"""The multi-energy operator: hubs that serve electricity, heat and gas, and may move the price."""
