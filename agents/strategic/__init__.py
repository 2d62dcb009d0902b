"""What price makers share: an estimate of the market, and the best response to it."""
