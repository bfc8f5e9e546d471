"""Nulls that name no law, so that their replicates are made from the data themselves."""
