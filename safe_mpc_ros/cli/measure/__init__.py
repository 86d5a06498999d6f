"""The commands that tune and measure."""
