"""What every other package shares: errors, argument checks, seeds and safe writing."""
