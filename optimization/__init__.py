"""Mathematics with no market in it: the solver seam and the device blocks."""
