"""Daily operation: the retrain, the daily plan, the ledger and alerts."""
