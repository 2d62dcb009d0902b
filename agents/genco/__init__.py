"""Generation companies: thermal units and renewables."""
