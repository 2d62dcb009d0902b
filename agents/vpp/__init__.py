"""The virtual power plant, with info-gap bidding and a feeder of its own."""
