"""The ledger: every committed plan as it was made, what the operator recorded, and what came of both."""

from wattworth.operations.ledger.book import Ledger, ledgers
from wattworth.operations.ledger.entries import LedgerEntry

__all__ = ["Ledger", "LedgerEntry", "ledgers"]
