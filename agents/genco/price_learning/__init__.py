"""The strategy `price_learning`: offer prices learnt by regret matching on replayed auctions."""
