"""The search from both ends, over nominal masses. It is exact about peaks that two bonds could share."""
