"""Scripted vehicles, cyclists and signals: where they are, what is seen of them, and whose fault a contact is."""
