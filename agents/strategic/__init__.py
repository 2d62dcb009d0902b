"""What price makers share: a picture of the market, and the best response to it."""
