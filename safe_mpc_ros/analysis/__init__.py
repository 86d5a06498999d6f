"""Desk work on runs and bags: replay, tuning, identification, reports, the site editor."""
