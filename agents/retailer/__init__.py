"""The retailer agent."""
