"""How the real nodes keep time on this computer."""
