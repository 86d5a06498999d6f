"""Commands to CAN frames, and CAN frames to reports."""
