"""From a flexible agent's own model to its price-quantity curves, in both markets."""
