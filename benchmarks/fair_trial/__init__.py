"""Two filters through the same hostile flights. ``benchmarks/campaign.py`` runs it."""
