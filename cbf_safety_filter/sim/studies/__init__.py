"""Seeded scenarios that the tests fly a few of, and the benchmarks many."""
