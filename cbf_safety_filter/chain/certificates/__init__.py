"""Proofs that a filter's conditions can be met throughout its safe set."""
