"""The controller: its modes, their reference speeds, and the choice among their plans."""
