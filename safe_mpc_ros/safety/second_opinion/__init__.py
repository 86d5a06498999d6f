"""Each stop plan against the bodies that are seen, straight from the detections and with no code of prediction's."""
