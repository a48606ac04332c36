"""The ledger, and the rules that clean events and link records to them."""
