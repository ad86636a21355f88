"""The settlement service: ledger, imbalance, collateral and statements."""
