"""Trading in several markets at once: the day-ahead and first intraday auctions, FCR and aFRR capacity."""
