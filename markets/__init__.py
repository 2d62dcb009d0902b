"""The grid, the bid language, the auctions, pricing and settlement."""
