"""The demand response provider that plans and bids for households."""
