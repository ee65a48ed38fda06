"""Prices that rise with occupancy, which ``bid-price`` and ``policy-search`` both play."""
