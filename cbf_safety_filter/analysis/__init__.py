"""What a configuration allows and what a flight did: reports and plots."""
